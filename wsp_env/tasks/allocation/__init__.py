"""Allocation: the agent chooses the time split and the powers."""
