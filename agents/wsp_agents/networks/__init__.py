"""The torch networks that trained agents are made of."""
