"""The copies behind a single or a vector environment: their options and their episodes."""

import contextlib
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from wsp_env.channels.custom import ChannelModel
from wsp_env.channels.feed import ADVANCE, RESTART, WAIT
from wsp_env.checks import whole_number
from wsp_env.envs.options import (
    changed_scenario,
    check_reset_options,
    chosen_episodes,
    refuse_foreign_keywords,
    warn_of_replaced_keys,
)
from wsp_env.envs.rewarding import Rewarder
from wsp_env.errors import InputError
from wsp_env.network.simulator import Simulator, seed_key
from wsp_env.network.state import NOBODY, OUTCOME, Played
from wsp_env.network.subframe import Subframe, read_subframe
from wsp_env.network.weighting import WeightPolicy, make_weight_policy
from wsp_env.rewards import RewardFunction
from wsp_env.scenarios.arguments import refuse_unknown_arguments
from wsp_env.scenarios.loading import ScenarioSource, load_scenario
from wsp_env.scenarios.scenario import Scenario
from wsp_env.tasks import find_task
from wsp_env.tasks.coordinates import Coordinates

INFO_KEYS = (
    *("wsp", "outages", "excess_outages"),
    *("cost", "reference_cost", "optimal_cost"),
    *("lifetime", "depleted"),
)
RESET_INFO = {key: np.zeros((), OUTCOME[key]).item() for key in INFO_KEYS} | {"depleted": NOBODY}


class Batch:
    """The arguments are described in docs/environments.md. It becomes `env._batch`."""

    def __init__(
        self,
        env: Any,
        env_id: str,
        copies: int,
        scenario: ScenarioSource | None,
        *,
        reward: RewardFunction | str | None = None,
        death: str | None = None,
        action_type: str = "box",
        weight_policy: WeightPolicy | str | None = None,
        channel: ChannelModel | str | None = None,
        stream: str = "train",
        threads: int = 1,
        **overrides: Any,
    ) -> None:
        refuse_foreign_keywords(overrides)
        refuse_unknown_arguments("The environment", overrides, type(env).__init__, Batch)
        task = find_task(env_id)
        scenario = load_scenario(task.scenario if scenario is None else scenario, **overrides)
        self.coordinates = Coordinates(env_id, scenario, action_type)
        self._rewarder = Rewarder(self.coordinates, reward, death)
        if weight_policy is not None and task.control.weights:
            raise InputError("In Weights the agent sets the weights. Make the policy the agent.")
        self._env, self._copies, self._weight_policy, env._batch = env, copies, weight_policy, self
        self._parts: dict[str, Any] = {"stream": stream, "channel": channel}
        self.has_own_channel = channel is not None
        self._parts["threads"] = whole_number("threads", threads, 1)
        self.simulator = self._make_simulator()
        self._runs_user_code = self._rewarder.is_own or not (
            weight_policy is None and channel is None
        )
        self._seeded = np.zeros(copies, bool)
        self._queued: Scenario | None = None
        self._earlier: tuple[Scenario, Played] | None = None  # the last step before a change
        self._all_advance = self._has_played = False
        self.started = False

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "reported"}

    @cached_property
    def reported(self) -> np.ndarray:
        """(B,) a view of the last step's `INFO_KEYS`, then its compiled reward and two flags."""
        fields = [*INFO_KEYS, self._rewarder.field, "terminated", "truncated"]
        return self.simulator.played.outcome[fields]

    @property
    def compiled_rewards(self) -> np.ndarray:
        """(B,) a copy of the last step's compiled rewards."""
        return self.simulator.played.outcome[self._rewarder.field].copy()

    def queue(self, scenario: Scenario) -> None:
        """Change to `scenario` when all copies next restart, or now if none has begun."""
        self._check_change(scenario)
        with self._changing(None if self._seeded.any() else scenario):
            self._queued = scenario if self._seeded.any() else None

    def restart(
        self, mask: np.ndarray, seeds: list[int | None] | None = None, options: Any = None
    ) -> None:
        """Start an episode in the masked copies: a seed's first, the next, or the one given."""
        options = {} if options is None else check_reset_options(options)
        copies = self.simulator.feed.copies
        seed, episode = copies["seed"].copy(), copies["episode"] + 1
        if seeds is not None or not self.started:
            for b in np.flatnonzero(mask):
                given = None if seeds is None else seeds[b]
                if given is not None or not self._seeded[b]:
                    seed[b], episode[b] = seed_key(given), 0
        if options.get("episode") is not None:
            episode = chosen_episodes(options["episode"], episode)
        with self._changing(self._next_scenario(mask, options.get("scenario"))), self._guard():
            copies = self.simulator.feed.copies
            copies["seed"], copies["episode"][mask] = seed, episode[mask]
            copies["order"], self._all_advance = np.where(mask, RESTART, WAIT), False
            self.simulator.run(deciding=False)
        self._seeded |= mask
        self.started = bool(self._seeded.all())

    def step(
        self, values: np.ndarray, restart: np.ndarray | None = None, wait: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Play a subframe in each copy, but for those that `restart` or `wait`.

        Returns the rewards, or None if they are the compiled ones in `reported`.
        """
        if restart is not None and self._queued is not None:
            if restart.all():
                self.restart(restart)
                return np.zeros(self._copies)
            self._next_scenario(restart, None)
        self.simulator.actions[...] = values
        if not self._runs_user_code:
            return self._step(restart, wait)
        with self._guard():
            return self._step(restart, wait)

    def last_subframe(self, copies: int | slice) -> Subframe:
        """A snapshot of the last subframe played."""
        if self._has_played:
            return read_subframe(self.simulator.scenario, self.simulator.played, copies)
        if self._earlier is None:
            raise ResetNeeded("There is no last_subframe before the first step.")
        return read_subframe(*self._earlier, copies)

    def action_masks(self) -> np.ndarray:
        """(B, choices) the masks for the coming subframe."""
        if not self.started:
            raise ResetNeeded("Call reset() before action_masks().")
        return self.coordinates.action_masks(self.simulator.known)

    def _make_simulator(self) -> Simulator:
        task, policy = self.coordinates.task, self._weight_policy
        if reason := task.why_idle(self.coordinates.scenario):
            warnings.warn(reason, stacklevel=2)
        if self._parts["channel"] is not None:
            warn_of_replaced_keys(self.coordinates.scenario)
        return Simulator(
            self.coordinates.scenario,
            task.control,
            task.dynamics,
            (self.coordinates.actions, self.coordinates.observations),
            self._copies,
            weight_policy=None if policy is None else make_weight_policy(policy, self._env),
            death_terminates=self._rewarder.death_terminates,
            **self._parts,
        )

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
        self.simulator.run(True)
        rewards = None if self._rewarder.is_compiled else self._rewarder(self.simulator)
        self._all_advance, self._has_played = restart is None and wait is None, True
        return rewards

    def _next_scenario(self, mask: np.ndarray, change: Any) -> Scenario | None:
        """The scenario that a restart of the masked copies changes to, if any."""
        if change is not None:
            if not mask.all():
                raise InputError("The copies share one scenario. Reset them all to change it.")
            scenario = changed_scenario(self._queued or self.coordinates.scenario, change)
            self._check_change(scenario)
            return scenario
        if self._queued is not None and not mask.all():
            warnings.warn(
                "The assigned scenario is not in play yet: the copies share one, and their "
                "episodes end at different times. Call reset() to change them all.",
                stacklevel=5,
            )
            return None
        return self._queued

    def _check_change(self, scenario: Scenario) -> None:
        old, new = self.coordinates, self.coordinates.on(scenario)
        self._rewarder.check(scenario)
        sizes = [(s.primaries, s.secondaries) for s in (old.scenario, scenario)]
        if sizes[0] != sizes[1] or old.action_space() != new.action_space():
            raise InputError(
                "That scenario would change the spaces: its primaries and secondaries differ, or "
                "with discrete actions the radio's levels. Make another environment for it."
            )

    @contextlib.contextmanager
    def _changing(self, scenario: Scenario | None) -> Iterator[None]:
        """Put `scenario` in play, unless the block raises."""
        if scenario is None:
            yield
            return
        before = dict(self.__dict__)
        try:
            if self._has_played:
                self._earlier = self.simulator.scenario, self.simulator.played
            self.coordinates, self._queued, self._has_played = (
                self.coordinates.on(scenario),
                None,
                False,
            )
            self.simulator = self._make_simulator()
            self.__dict__.pop("reported", None)
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _guard(self) -> contextlib.AbstractContextManager[None]:
        return self.simulator.undo_on_error() if self._runs_user_code else contextlib.nullcontext()
