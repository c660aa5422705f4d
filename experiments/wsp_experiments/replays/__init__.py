"""One episode of an evaluation, subframe by subframe."""
