"""Matching: the agent chooses who pairs with whom."""
