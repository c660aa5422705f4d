"""Agents that follow a rule: the letter's scheme, its rivals, and the strongest classical rules."""
