"""B copies of a network, stepped together. A single environment is a batch of one."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from wsp_env.channels.custom import ChannelModel, Custom
from wsp_env.channels.feed import STREAMS, WAIT, Feed, Source, make_feed
from wsp_env.channels.replay import Replay
from wsp_env.channels.synthetic import Synthetic
from wsp_env.checks import whole_number
from wsp_env.errors import InputError, unknown
from wsp_env.jit import bind
from wsp_env.network.coding import weight_codes
from wsp_env.network.decision import Call, Control, Decision, Known, make_decision
from wsp_env.network.observation import Observation
from wsp_env.network.pairs import make_model
from wsp_env.network.state import make_rules, make_state, make_workspace
from wsp_env.network.step import PLAN, PLAY_AND_OBSERVE, Dynamics
from wsp_env.network.threads import share, split
from wsp_env.network.weighting import WeightPolicy, checked_weights
from wsp_env.scenarios.scenario import Scenario

MAX_PAIRS = 2**23  # over all copies


def most_copies(scenario: Scenario, dynamics: type[Dynamics] = Dynamics) -> int:
    """How many copies fit `MAX_PAIRS`. A copy adds the memory of two pairs, and its dynamics'.

    A pair takes one more for each 12 subframes of delay, and four more under Clarke's fading.
    """
    each = 1 + scenario.report.delay / 12 + 4 * scenario.has_doppler
    pairs = scenario.primaries * scenario.secondaries * each
    return int(MAX_PAIRS / (pairs + 2 + dynamics.memory_in_pairs(scenario)))


def seed_key(seed: int | None) -> int:
    """The 64 bits that stand for a seed of any size, or fresh ones for None."""
    number = None if seed is None else whole_number("seed", seed, 0)
    if number is not None and number < 2**64:
        return number
    return int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])


def make_channel(
    scenario: Scenario,
    copies: int,
    stream: str,
    channel: ChannelModel | str | None,
    dynamics: type[Dynamics] = Dynamics,
) -> tuple[Feed, Source]:
    """A feed, and what fills it: the user's model, the scenario's trace, or the built-in model."""
    if stream not in STREAMS:
        raise unknown("stream", stream, STREAMS)
    if copies > (most := most_copies(scenario, dynamics)):
        raise InputError(
            f"{copies} copies of {scenario.primaries}×{scenario.secondaries} links with "
            f"report.delay = {scenario.report.delay} and subframes_per_frame = "
            f"{scenario.subframes_per_frame} are past the size limit. At most {most} fit."
        )
    feed = make_feed(scenario, copies, stream)
    if channel is not None:
        return feed, Custom(scenario, feed, channel)
    if scenario.trace is not None:
        return feed, Replay(scenario, feed, stream)
    return feed, Synthetic(scenario, feed)


class Reader(Protocol):
    """Turns actions into decisions."""

    box_size: int

    def calls(self, values: np.ndarray, known: Known, decision: Decision) -> list[Call]:
        """The kernels that read (B, box_size) `values`, with scratch arrays of their own."""


class Shower(Protocol):
    """Turns what agents know into observations."""

    def prepare(self, raw: np.ndarray) -> tuple[np.ndarray, list[Call]]:
        """The (B, size) observations, and the kernels that keep them in step with `raw`."""


class _Bound(NamedTuple):
    """One thread's kernels."""

    decide: list[Callable[[int, int], None]]
    step: Callable[[int, int, int], None]
    show: list[Callable[[int, int], None]]


class Simulator:
    """The dynamics. Set `actions` and the orders in `feed.copies`, then call `run`."""

    def __init__(
        self,
        scenario: Scenario,
        control: Control,
        dynamics: type[Dynamics],
        codings: tuple[Reader, Shower],
        copies: int,
        *,
        stream: str,
        channel: ChannelModel | str | None,
        weight_policy: WeightPolicy | None,
        death_terminates: bool,
        threads: int,
    ) -> None:
        m, n = scenario.primaries, scenario.secondaries
        self.scenario, self.weight_policy = scenario, weight_policy
        self.feed, self.source = make_channel(scenario, copies, stream, channel, dynamics)
        self.rules = make_rules(scenario, control, self.source.mean_changes, death_terminates)
        self.state, self.played = make_state(scenario, self.rules, copies)
        self.decision, self._dynamics = make_decision(copies, m, n), dynamics(scenario, copies)
        self._reader, shower = codings
        self.actions = np.zeros((copies, self._reader.box_size))
        self.observations, self._show = shower.prepare(self.state.observation)
        self._threads = min(threads, copies)
        self._turns = split(copies, m * n, self._threads)
        self._compiled_source = isinstance(self.source, Synthetic)
        self._shower, self._deciding = shower, False
        self._bound: list[_Bound] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_bound": [], "_show": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.observations, self._show = self._shower.prepare(self.state.observation)
        self.observations[...] = state["observations"]

    @property
    def known(self) -> Known:
        """What the agents know now. The arrays are the simulator's own."""
        state, dynamics = self.state, self._dynamics
        return Known(state.observation, state.report, dynamics.owed, dynamics.left)

    def run(self, deciding: bool) -> None:
        """Play a subframe in each copy ordered to ADVANCE; begin an episode in each to RESTART.

        `deciding` says whether any is to ADVANCE.
        """
        self._bound = self._bound or [self._bind() for _ in range(self._threads)]
        self._deciding = deciding
        if not self._compiled_source:
            self.source.fill(0, len(self.actions))
        share(self._run_turn, self._turns, self._threads)
        if self.weight_policy is not None:
            self._set_weights(self.weight_policy)
            share(self._plan_turn, self._turns, self._threads)

    @contextlib.contextmanager
    def undo_on_error(self) -> Iterator[None]:
        """Put every array back if the block raises, as a user's code inside it may."""
        arrays = (*self.feed, *self.state, *self.played, *self.source.arrays())
        arrays += (self.decision.partner, self.observations, *self._dynamics.memory)
        saved = [array.tobytes() for array in arrays]
        try:
            yield
        except BaseException:
            for array, before in zip(arrays, saved, strict=True):
                array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
            raise

    def _bind(self) -> _Bound:
        scenario, dynamics = self.scenario, self._dynamics
        model = make_model(scenario.radio, scenario.qos, scenario.protocol, scenario.relay)
        work = make_workspace(scenario.primaries, scenario.secondaries)
        arrays = (self.feed, self.state, self.played, self.decision, work, dynamics.memory)
        decide = self._reader.calls(self.actions, self.known, self.decision)
        return _Bound(
            [bind(kernel, *arguments, integers=2) for kernel, arguments in decide],
            bind(dynamics.step, self.rules, model, *arrays, integers=3),
            [bind(kernel, *arguments, integers=2) for kernel, arguments in self._show],
        )

    def _run_turn(self, thread: int, start: int, stop: int) -> None:
        decide, step, show = self._bound[thread]
        if self._deciding:
            for kernel in decide:
                kernel(start, stop)
        if self._compiled_source:
            self.source.fill(start, stop)
        if self.weight_policy is not None:
            return step(PLAY_AND_OBSERVE, start, stop)
        step(PLAY_AND_OBSERVE | PLAN, start, stop)
        for kernel in show:
            kernel(start, stop)

    def _plan_turn(self, thread: int, start: int, stop: int) -> None:
        _, step, show = self._bound[thread]
        step(PLAN, start, stop)
        for kernel in show:
            kernel(start, stop)

    def _set_weights(self, policy: WeightPolicy) -> None:
        layout, raw = self.rules.layout, self.state.observation
        active = self.feed.copies["order"] != WAIT
        weights = checked_weights(policy, Observation(self.scenario, raw[active], layout))
        raw[active, layout.weights : layout.partner] = weight_codes(weights)
