"""The batched network simulator."""
