"""The classical rule of Rates: forecast the channel, price the bits, and fill to that level."""
