"""The letter's scheme: allocate each pair, match the links, and schedule a whole network."""
