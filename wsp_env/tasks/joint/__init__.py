"""Joint: the agent chooses both the matching and the allocation."""
