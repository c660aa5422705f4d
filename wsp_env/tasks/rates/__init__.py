"""Rates: links owe their rates over a frame, and the agent chooses when to send."""
