"""Many networks, stepped together. Start reading at `step_loop`."""
