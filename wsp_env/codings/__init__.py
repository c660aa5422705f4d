"""What the tasks' codings share: how observations are encoded, and actions decoded."""
