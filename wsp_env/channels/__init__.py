"""Where the gains come from: built-in models, replayed traces and users' own models."""
