"""The `VecEnv` wrappers that stand between an environment and an algorithm in `wsp train`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from wsp_agents.networks.actors import Actor
from wsp_agents.sb3.vec_env import SpectrumVecEnv

_RETURN_SIZE = 0.5  # about that of the built-in rewards, for which the defaults were tuned
_MEMORY_STEPS = 100


class MinimalInfoVecEnv(SpectrumVecEnv):
    """Gives only the infos that the algorithms read. The rest would take longer than the step."""

    def _infos(self, columns: dict[str, np.ndarray], cut: np.ndarray) -> list[dict[str, Any]]:
        return [{"TimeLimit.truncated": flag} for flag in cut.tolist()]


class ActorOutputsAsActions(VecEnvWrapper):
    """Takes the actor's outputs in place of actions, so that exploration acts on those."""

    def __init__(self, env: VecEnv, actor: Actor) -> None:
        super().__init__(env)
        self._to_actions = actor.to_actions

    def reset(self) -> Any:
        """See `VecEnv`."""
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        """Pass on the actions that these outputs stand for."""
        self.venv.step_async(self._to_actions(actions))

    def step_wait(self) -> Any:
        """See `VecEnv`."""
        return self.venv.step_wait()


class EndReturnWithFrame(VecEnvWrapper):
    """Ends the return with each frame. An undiscounted return would otherwise have no bound."""

    def reset(self) -> Any:
        """See `VecEnv`."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """A frame's last step counts as terminal."""
        observations, rewards, dones, infos = self.venv.step_wait()
        scored = self.venv.native.last_subframe.scored  # type: ignore[attr-defined]
        for b in np.flatnonzero(scored & dones):
            infos[b]["TimeLimit.truncated"] = False
        return observations, rewards, dones | scored, infos


class RewardScaler(VecNormalize):
    """Divides rewards by the root mean square of recent discounted returns.

    `VecNormalize` itself clips rewards, which would discount a rare and costly outage. It also
    starts from a variance of 1 and never forgets. This class has no constant in the reward's unit,
    so a factor that is a power of two changes no bit, and it follows a reward that drifts. As a
    `VecNormalize`, it has a replay buffer keep raw rewards and scale them when they are sampled.
    """

    def __init__(self, venv: VecEnv, gamma: float) -> None:
        super().__init__(venv, training=False, norm_obs=False, gamma=gamma)
        self.statistics = np.zeros(2)  # the steps seen, and the mean square of the returns

    def step_wait(self) -> Any:
        """Update the scale with this step's rewards, and then apply it to them."""
        earlier_returns = self.gamma * self.returns
        observations, _, dones, infos = super().step_wait()
        rewards, (steps, mean_square) = self.get_original_reward(), self.statistics
        returns = earlier_returns + rewards
        mean_square += (np.mean(returns**2) - mean_square) / min(steps + 1, _MEMORY_STEPS)
        self.statistics[:] = steps + 1, mean_square
        self.returns = np.where(dones, 0.0, returns)
        return observations, self.normalize_reward(rewards), dones, infos

    def normalize_reward(self, reward: np.ndarray) -> np.ndarray:
        """Rewards at the current scale."""
        size = np.sqrt(self.statistics[1]) or 1.0
        return (_RETURN_SIZE * (reward.astype(np.float64) / size)).astype(np.float32)
