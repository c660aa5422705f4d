"""Rules that choose every node's weight, to make the batteries last."""
