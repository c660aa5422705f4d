"""An environment's reward, and how an episode ends under it when a battery runs out."""

import warnings

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.checks import number, real_array
from wsp_env.errors import InputError, unknown
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.step_loop import Simulator
from wsp_env.tasks.codings import Codings
from wsp_env.tasks.rewards import REWARDS, RewardFunction, find_reward

_DEATHS = {"terminate": True, "truncate": False}


class RewardOption:
    """The `reward`, `death` and `outage_price` options of an environment."""

    def __init__(
        self,
        codings: Codings,
        reward: RewardFunction | str | None,
        death: str | None,
        outage_price: float | None,
    ) -> None:
        task, default = codings.task, codings.version.reward
        self._reward = chosen = find_reward(default if reward is None else reward)
        self.is_own, self.is_compiled = chosen.pays_for_living is None, chosen.compiled
        self.field = chosen.name if chosen.compiled else REWARDS["regret"].name
        if not self.is_own and chosen.name not in task.rewards:
            raise InputError(
                f"The '{chosen.name}' reward does not apply to {codings.env_id}. "
                f"Choose from: {', '.join(task.rewards)}."
            )
        self.check(codings.scenario)
        self.shape = (codings.scenario.nodes + 1,) if chosen.is_vector else ()
        self.outage_price = (
            None if outage_price is None else number("outage_price", outage_price, 0)
        )
        if outage_price is not None and "priced" not in task.rewards:
            raise InputError(
                f"outage_price does not apply to {codings.env_id}, which has no 'priced' reward."
            )
        if outage_price is not None and chosen.name != "priced" and not self.is_own:
            raise InputError(
                f"outage_price has no effect on the '{chosen.name}' reward. Pass reward='priced'."
            )
        if chosen.pays_for_living and task.aim != "lifetime":
            warnings.warn(
                f"The '{chosen.name}' reward does not charge for outages, and in "
                f"{task.name.title()} an agent can save energy by leaving links unserved. Check "
                "its outage rate, or learn a long lifetime in Weights.",
                stacklevel=2,
            )
        if death is not None and death not in tuple(_DEATHS):
            raise unknown("death", death, _DEATHS)
        if death is not None and not codings.scenario.has_batteries:
            warnings.warn("death has no effect without batteries. Set battery_j.", stacklevel=2)
        usual = REWARDS[default].pays_for_living if self.is_own else chosen.pays_for_living
        self.death_terminates = bool(usual) if death is None else _DEATHS[death]
        self._doubtful, self._total = self.is_own and death is None, 0.0

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario in which the reward means nothing."""
        if self._reward.needs_batteries and not scenario.has_batteries:
            raise InputError(f"The '{self._reward.name}' reward needs batteries. Set battery_j.")

    def __call__(self, simulator: Simulator) -> np.ndarray:
        """(B,) the rewards of the last step; 0 for a sub-environment that did not play."""
        playing = np.flatnonzero(simulator.network.commands == ADVANCE)
        rewards = np.zeros((len(simulator.actions), *self.shape))
        if len(playing):
            subframes = simulator.last_subframe(playing)
            values = real_array("The reward", self._reward.function(subframes))
            if (
                values.shape not in ((), playing.shape + self.shape)
                or not np.isfinite(values).all()
            ):
                raise InputError(f"The reward must be finite, with shape {playing.shape}.")
            rewards[playing] = values
            if self._doubtful:
                self._watch(float(rewards.sum()), bool((subframes.depleted >= 0).any()))
        return rewards

    def _watch(self, earned: float, died: bool) -> None:
        """When a battery first runs out, warn if the rewards' sign calls for the other `death`."""
        self._total += earned
        if died and self._total:
            self._doubtful = False
            if (self._total > 0) != self.death_terminates:
                problem = {
                    True: "is negative and a death terminates, so dying pays",
                    False: "is positive and a death only truncates, so dying costs nothing",
                }[self.death_terminates]
                wanted = "truncate" if self.death_terminates else "terminate"
                warnings.warn(f"Your reward {problem}. Pass death='{wanted}'.", stacklevel=2)
