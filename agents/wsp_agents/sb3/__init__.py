"""A vector environment and a policy for your own Stable-Baselines3 programs."""

from wsp_env.errors import require

require("stable_baselines3", "rl")

from wsp_agents.sb3.shared_policy import SharedPolicy  # noqa: E402
from wsp_agents.sb3.vec_env import SpectrumVecEnv, make_sb3_env  # noqa: E402

__all__ = ["SharedPolicy", "SpectrumVecEnv", "make_sb3_env"]
