"""What single and vector environments are built on: the options, the episodes, the simulator."""

import contextlib
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from wsp_env.channels.buffer import ADVANCE, RESTART, WAIT
from wsp_env.channels.sources import make_channel, seed_key
from wsp_env.channels.user_model import ChannelModel, load_channel_model
from wsp_env.channels.whole_episodes import returns_whole_episodes
from wsp_env.checks import whole_number
from wsp_env.envs.options import (
    changed_scenario,
    check_reset_options,
    checked_power_offset,
    chosen_episodes,
    refuse_foreign_keywords,
    warn_of_replaced_keys,
)
from wsp_env.envs.reward_option import RewardOption
from wsp_env.errors import InputError
from wsp_env.harvesting.user_model import HarvestModel, load_harvest_model
from wsp_env.scenarios.arguments import refuse_unknown_arguments
from wsp_env.scenarios.loading import ScenarioSource, load_scenario, with_own_harvest
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.mechanisms.base import Options
from wsp_env.simulator.state import NOBODY, OUTCOME
from wsp_env.simulator.step_loop import Simulator
from wsp_env.simulator.subframe import Subframe
from wsp_env.simulator.weight_policy import WeightPolicy, make_weight_policy
from wsp_env.tasks import find_task
from wsp_env.tasks.codings import Codings
from wsp_env.tasks.rewards import RewardFunction
from wsp_env.tasks.size_limit import check_size_limit

INFO_KEYS = (
    *("wsp", "outages", "excess_outages"),
    *("cost", "reference_cost", "optimal_cost"),
    *("lifetime", "depleted"),
)
# These arguments change the dynamics, so an agent trained with others is being tested on transfer.
DYNAMICS_OPTIONS = ("weight_policy", "channel", "harvest")
RESET_INFO = {key: np.zeros((), OUTCOME[key]).item() for key in INFO_KEYS} | {"depleted": NOBODY}


class EnvCore:
    """An environment's `_core`. The docstring of `SpectrumEnv` describes the arguments."""

    def __init__(
        self,
        env: Any,
        env_id: str,
        num_envs: int,
        scenario: ScenarioSource | None,
        *,
        reward: RewardFunction | str | None = None,
        death: str | None = None,
        outage_price: float | None = None,
        power_offset_db: float = 0.0,
        action_type: str = "box",
        weight_policy: WeightPolicy | str | None = None,
        channel: ChannelModel | str | None = None,
        harvest: HarvestModel | str | None = None,
        stream: str = "train",
        threads: int = 1,
        **overrides: Any,
    ) -> None:
        refuse_foreign_keywords(overrides)
        refuse_unknown_arguments("The environment", overrides, type(env).__init__, EnvCore)
        task = find_task(env_id)
        scenario = load_scenario(task.scenario if scenario is None else scenario, **overrides)
        self.codings = Codings(env_id, with_own_harvest(scenario, harvest), action_type)
        self._reward_option = RewardOption(self.codings, reward, death, outage_price)
        self.reward_shape = self._reward_option.shape
        self._power_offset_db = power_offset_db
        if weight_policy is not None and task.control.weights:
            raise InputError("In Weights the agent sets the weights. Make the policy the agent.")
        self._env, env._core = env, self
        self._num_envs, self._weight_policy = num_envs, weight_policy
        self._stream, self._channel, self._harvest = stream, channel, harvest
        self.has_own_channel = channel is not None
        self._threads = whole_number("threads", threads, 1)
        self.simulator = self._make_simulator()
        self._seeded = np.zeros(num_envs, bool)
        self._queued: Scenario | None = None
        self._earlier: Simulator | None = None  # which played the last step before a change
        self._all_advance = self._has_played = False
        self.started = False

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "reported"}

    @cached_property
    def reported(self) -> np.ndarray:
        """(B,) a view of the last step's `INFO_KEYS`, then its compiled reward and two flags."""
        fields = [*INFO_KEYS, self._reward_option.field, "terminated", "truncated"]
        return self.simulator.network.outcome[fields]

    @property
    def compiled_rewards(self) -> np.ndarray:
        """(B,) a copy of the last step's compiled rewards."""
        return self.simulator.network.outcome[self._reward_option.field].copy()

    def queue(self, scenario: Scenario) -> None:
        """Change to `scenario` when all sub-environments next restart, or now if none has begun."""
        scenario = self._checked_change(scenario)
        with self._changing(None if self._seeded.any() else scenario):
            self._queued = scenario if self._seeded.any() else None

    def restart(
        self, mask: np.ndarray, seeds: list[int | None] | None = None, options: Any = None
    ) -> None:
        """Start an episode in each sub-environment where `mask` is true.

        It is the episode in `options` if there is one, else episode 0 of a new seed, else the next.
        """
        options = {} if options is None else check_reset_options(options)
        episodes = self.simulator.buffer.episodes
        seed, episode = episodes["seed"].copy(), episodes["episode"] + 1
        if seeds is not None or not self.started:
            for b in np.flatnonzero(mask):
                given = None if seeds is None else seeds[b]
                if given is not None or not self._seeded[b]:
                    seed[b], episode[b] = seed_key(given), 0
        if options.get("episode") is not None:
            episode = chosen_episodes(options["episode"], episode)
        with self._changing(self._next_scenario(mask, options.get("scenario"))), self._guard():
            commands, episodes, *_ = self.simulator.buffer
            episodes["seed"], episodes["episode"][mask] = seed, episode[mask]
            commands[:], self._all_advance = np.where(mask, RESTART, WAIT), False
            self.simulator.restart()
        self._seeded |= mask
        self.started = bool(self._seeded.all())

    def step(
        self, values: np.ndarray, restart: np.ndarray | None = None, wait: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Play a subframe in each sub-environment, except those that `restart` or `wait`.

        Returns the rewards, or None if they are the compiled ones in `reported`.
        """
        if restart is not None and self._queued is not None:
            if restart.all():
                self.restart(restart)
                return np.zeros((self._num_envs, *self.reward_shape))
            self._next_scenario(restart, None)
        self.simulator.actions[...] = values
        if restart is None and not self._steps_run_user_code:
            return self._step(restart, wait)
        with self._guard():
            return self._step(restart, wait)

    def last_subframe(self, rows: int | slice) -> Subframe:
        """A snapshot of the last subframe played."""
        simulator = self.simulator if self._has_played else self._earlier
        if simulator is None:
            raise ResetNeeded("There is no last_subframe before the first step.")
        return simulator.last_subframe(rows)

    def action_masks(self) -> np.ndarray:
        """(B, choices) the masks for the coming subframe."""
        if not self.started:
            raise ResetNeeded("Call reset() before action_masks().")
        return self.codings.action_masks(self.simulator.seen())

    def _make_simulator(self) -> Simulator:
        task, policy = self.codings.task, self._weight_policy
        scenario = self.codings.scenario
        power_offset_db = checked_power_offset(self.codings, self._power_offset_db)
        for sentence in filter(None, [task.why_idle(scenario), *task.unused_keys(scenario)]):
            warnings.warn(sentence, stacklevel=2)
        if self.has_own_channel:
            warn_of_replaced_keys(scenario)
        channel, harvest = load_channel_model(self._channel), load_harvest_model(self._harvest)
        check_size_limit(task, scenario, self._num_envs, channel, harvest)
        # A step that runs the user's code must first save the state, which takes time.
        models = [model for model in (channel, harvest) if model is not None]
        self._steps_run_user_code = self._reward_option.is_own or not (
            policy is None and all(map(returns_whole_episodes, models))
        )
        self._restarts_run_user_code = self._steps_run_user_code or bool(models)
        return Simulator(
            scenario,
            task.control,
            task.mechanisms_in(scenario),
            (self.codings.actions, self.codings.observations),
            make_channel(scenario, self._num_envs, self._stream, channel),
            Options(
                self._reward_option.death_terminates,
                None if policy is None else make_weight_policy(policy, self._env),
                self._reward_option.outage_price,
                power_offset_db,
                harvest,
            ),
            self._threads,
        )

    def _step(self, restart: np.ndarray | None, wait: np.ndarray | None) -> np.ndarray | None:
        commands = self.simulator.network.commands
        if not self._all_advance:
            commands[:] = ADVANCE
        self._all_advance = False
        if restart is not None:
            commands[restart] = RESTART
            self.simulator.buffer.episodes["episode"] += restart
        if wait is not None:
            commands[wait] = WAIT
        self.simulator.step()
        rewards = None if self._reward_option.is_compiled else self._reward_option(self.simulator)
        self._all_advance, self._has_played = restart is None and wait is None, True
        return rewards

    def _next_scenario(self, mask: np.ndarray, change: Any) -> Scenario | None:
        """The scenario that a restart of the masked sub-environments changes to, if any."""
        if change is not None:
            if not mask.all():
                raise InputError(
                    "The sub-environments share one scenario. Reset them all to change it."
                )
            current = self._queued or self.codings.scenario
            return self._checked_change(changed_scenario(current, change))
        if self._queued is not None and not mask.all():
            warnings.warn(
                "The assigned scenario is not in play yet: sub-environments share one, and their "
                "episodes end at different times. Call reset() to change them all.",
                stacklevel=5,
            )
            return None
        return self._queued

    def _checked_change(self, scenario: Scenario) -> Scenario:
        scenario = with_own_harvest(scenario, self._harvest)
        old, new = self.codings, self.codings.on(scenario)
        self._reward_option.check(scenario)
        sizes = [(s.primaries, s.secondaries) for s in (old.scenario, scenario)]
        same_size = sizes[0] == sizes[1] and old.observations.size == new.observations.size
        if not same_size or old.action_space() != new.action_space():
            raise InputError(
                "That scenario would change the spaces: its primaries and secondaries differ, or "
                "what is observed, or with discrete actions the radio's levels. Make another "
                "environment for it."
            )
        return scenario

    @contextlib.contextmanager
    def _changing(self, scenario: Scenario | None) -> Iterator[None]:
        """Put `scenario` in play, unless the block raises."""
        if scenario is None:
            yield
            return
        before = dict(self.__dict__)
        try:
            if self._has_played:
                self._earlier = self.simulator
            self.codings, self._queued, self._has_played = (
                self.codings.on(scenario),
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
        if self._restarts_run_user_code:
            return self.simulator.undo_on_error()
        return contextlib.nullcontext()
