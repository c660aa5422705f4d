"""What an agent is, how it is called, and how it is adapted to another id."""
