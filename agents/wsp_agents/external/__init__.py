"""Other people's models: finding the codings that they play in, and playing them there."""
