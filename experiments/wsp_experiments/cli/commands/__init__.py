"""One module for each `wsp` subcommand. Heavy imports stay inside the functions."""
