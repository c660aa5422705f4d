"""`predictive`: a forecast of each hop, and the margins that cost least on that forecast."""
