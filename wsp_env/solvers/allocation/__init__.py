"""Power and time allocation for one pair of links."""
