"""Training with Stable-Baselines3. Torch is imported only once an agent is trained or loaded."""

from wsp_agents.training.api import train
from wsp_agents.training.runs import Run, load_agent, read_run

__all__ = ["Run", "load_agent", "read_run", "train"]
