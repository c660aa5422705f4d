"""Minari datasets of an agent's episodes."""

from wsp_agents.datasets.recording import record_dataset

__all__ = ["record_dataset"]
