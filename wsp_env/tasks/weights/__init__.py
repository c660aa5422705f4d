"""Weights: the agent sets the weights, to make the batteries last."""
