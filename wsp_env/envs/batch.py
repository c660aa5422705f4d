"""What single and vector environments share: their options, spaces and episodes."""

import contextlib
import difflib
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from wsp_env.channels.custom import ChannelModel
from wsp_env.channels.feed import ADVANCE, RESTART, WAIT
from wsp_env.checks import real_array, whole_number
from wsp_env.envs.actions import Actions
from wsp_env.envs.rewards import REWARDS, Reward, find_reward
from wsp_env.errors import InputError, unknown
from wsp_env.network.coding import GAIN_CODE_LIMIT
from wsp_env.network.simulator import Simulator
from wsp_env.network.state import NOBODY, OUTCOME, Control
from wsp_env.network.subframe import Subframe, read_subframe
from wsp_env.network.weighting import WeightPolicy, make_weight_policy
from wsp_env.scenarios.loading import ScenarioSource, load_scenario
from wsp_env.tasks import TASKS

_CONTROLS = {
    "allocation": Control(allocation=True),
    "matching": Control(matching=True),
    "joint": Control(allocation=True, matching=True),
    "weights": Control(weights=True),
}
INFO_KEYS = (OUTCOME.names or ())[:8]
RESET_INFO = {key: np.zeros((), OUTCOME[key]).item() for key in INFO_KEYS} | {"depleted": NOBODY}


class Batch:
    """The copies behind an environment. The arguments are described in docs/environments.md."""

    def __init__(
        self,
        env: Any,
        copies: int,
        scenario: ScenarioSource | None,
        *,
        reward: Reward | str | None = None,
        action_type: str = "box",
        weight_policy: WeightPolicy | str | None = None,
        channel: ChannelModel | str | None = None,
        stream: str = "train",
        threads: int = 1,
        **overrides: Any,
    ) -> None:
        task = TASKS[env.task]
        env.scenario = load_scenario(task.scenario if scenario is None else scenario, **overrides)
        env.action_type = action_type
        self.actions = Actions(env.task, env.scenario, action_type)
        chosen = find_reward(task.reward if reward is None else reward)
        self._reward = None if chosen is REWARDS[task.reward] else chosen
        if chosen is REWARDS["scarcity"] and not env.scenario.has_batteries:
            raise InputError("The 'scarcity' reward needs batteries. Set battery_j.")
        if weight_policy is not None and env.task == "weights":
            raise InputError("In Weights the agent sets the weights. Make the policy the agent.")
        self.simulator = Simulator(
            env.scenario,
            _CONTROLS[env.task],
            self.actions.box_size,
            copies,
            stream=stream,
            channel=channel,
            weight_policy=None if weight_policy is None else make_weight_policy(weight_policy, env),
            threads=whole_number("threads", threads, 1),
        )
        foreign_reward = chosen not in REWARDS.values()
        self._runs_user_code = foreign_reward or weight_policy is not None or channel is not None
        self._seeded = np.zeros(copies, bool)
        self._all_advance = self._has_played = False
        self.started = False

    def observation_space(self) -> spaces.Box:
        """A new observation space. Its bounds depend on the network's size alone."""
        layout = self.simulator.rules.layout
        low, high = np.zeros(layout.size, np.float32), np.ones(layout.size, np.float32)
        low[: layout.weights], high[: layout.weights] = -GAIN_CODE_LIMIT, GAIN_CODE_LIMIT
        low[layout.weights : layout.partner] = -1
        return spaces.Box(low, high)

    def restart(
        self, mask: np.ndarray, seeds: list[int | None] | None = None, options: Any = None
    ) -> None:
        """Start an episode in the masked copies: a seed's first, the next, or the one given."""
        copies = self.simulator.feed.copies
        seed, episode = copies["seed"].copy(), copies["episode"] + 1
        if seeds is not None or not self.started:
            for b in np.flatnonzero(mask):
                given = None if seeds is None else seeds[b]
                if given is not None or not self._seeded[b]:
                    seed[b], episode[b] = seed_key(given), 0
        if (episodes := _chosen_episodes(options or {})) is not None:
            episode = _episode_indices(episodes, len(copies))
        with self._guard():
            copies["seed"], copies["episode"][mask] = seed, episode[mask]
            copies["order"], self._all_advance = np.where(mask, RESTART, WAIT), False
            self.simulator.run()
        self._seeded |= mask
        self.started = bool(self._seeded.all())

    def step(
        self, actions: np.ndarray, restart: np.ndarray | None = None, wait: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Play a subframe in each copy, but for those that `restart` or `wait`.

        Returns the rewards, or None if they are the simulator's own.
        """
        self.simulator.actions[...] = actions
        if not self._runs_user_code:
            return self._step(restart, wait)
        with self._guard():
            return self._step(restart, wait)

    def last_subframe(self, copies: int | slice) -> Subframe:
        """A snapshot of the last subframe played."""
        if not self._has_played:
            raise ResetNeeded("There is no last_subframe before the first step.")
        return read_subframe(self.simulator.scenario, self.simulator.played, copies)

    def _step(self, restart: np.ndarray | None, wait: np.ndarray | None) -> np.ndarray | None:
        copies = self.simulator.feed.copies
        if not self._all_advance:
            copies["order"] = ADVANCE
        self._all_advance = False
        if restart is not None:
            copies["order"][restart] = RESTART
            copies["episode"] += restart
        if wait is not None:
            copies["order"][wait] = WAIT
        self.simulator.run()
        rewards = None if self._reward is None else self._rewards(self._reward)
        self._all_advance, self._has_played = restart is None and wait is None, True
        return rewards

    def _rewards(self, reward: Reward) -> np.ndarray:
        simulator = self.simulator
        playing = np.flatnonzero(simulator.feed.copies["order"] == ADVANCE)
        rewards = np.zeros(len(simulator.actions))
        if len(playing):
            subframes = read_subframe(simulator.scenario, simulator.played, playing)
            values = real_array("The reward", reward(subframes))
            if values.shape not in ((), playing.shape) or not np.isfinite(values).all():
                raise InputError(f"The reward must be finite, with shape {playing.shape}.")
            rewards[playing] = values
        return rewards

    def _guard(self) -> contextlib.AbstractContextManager[None]:
        return self.simulator.undo_on_error() if self._runs_user_code else contextlib.nullcontext()


def seed_key(seed: int | None) -> int:
    """The 64 bits that stand for a seed of any size, or fresh ones for None."""
    number = None if seed is None else whole_number("seed", seed, 0)
    if number is not None and number < 2**64:
        return number
    return int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])


def _chosen_episodes(options: dict[str, Any]) -> Any:
    """Unknown options are let through, as PettingZoo requires, but not a misspelt `episode`."""
    for key in options:
        if key != "episode" and difflib.get_close_matches(str(key), ["episode"], cutoff=0.8):
            raise unknown("reset option", key, ["episode"])
    return options.get("episode")


def _episode_indices(episodes: Any, copies: int) -> np.ndarray:
    indices = np.asarray(episodes)
    if indices.dtype.kind not in "iu" or indices.shape not in ((), (copies,)) or indices.min() < 0:
        raise InputError("options['episode'] must be a whole number from 0, or one for each copy.")
    return np.broadcast_to(indices, copies)
