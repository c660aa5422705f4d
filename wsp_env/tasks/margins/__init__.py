"""Margins: the agent predicts the channel, as a margin on each hop of a late report."""
