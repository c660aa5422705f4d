"""Everything that carries state from one subframe to the next, each in a file of its own."""
