"""Scoring agents on shared episodes."""
