"""Other people's models: finding the coordinates that they play in, and playing them there."""
