"""The one step loop, for every task. A single environment is one sub-environment of it.

The loop knows only the order of the stages, which `Stage` lists. Mechanisms supply the work.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from wsp_env.channels.buffer import ChannelBuffer, ChannelSource
from wsp_env.compilation.programs import KernelCall, Program
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control, Decision, make_decision
from wsp_env.simulator.layout import Layout
from wsp_env.simulator.mechanisms.base import Mechanism, Options, Rows, Setup, Stage, Step
from wsp_env.simulator.observation import Observation
from wsp_env.simulator.state import make_network
from wsp_env.simulator.subframe import Subframe, make_subframe
from wsp_env.simulator.threads import share_between_threads, split_into_turns

# This many pairs go through all stages together, while their arrays are in the processor's cache.
_PAIRS_IN_A_CHUNK = 1024


class Decoder(Protocol):
    """What the loop needs of an `ActionDecoder`."""

    box_size: int

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """The kernels that turn (B, box_size) `values` into the `decision`."""


class Encoder(Protocol):
    """What the loop needs of an `ObservationEncoder`."""

    layout: Layout

    def make_output(self, raw: np.ndarray) -> np.ndarray:
        """The (B, size) array of observations."""

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """The kernels that keep the `observations` in step with `raw`."""


class Simulator:
    """B networks. Set `actions` and `network.commands`, then call `step` or `restart`."""

    def __init__(
        self,
        scenario: Scenario,
        control: Control,
        mechanisms: Sequence[type[Mechanism]],
        codings: tuple[Decoder, Encoder],
        channel: tuple[ChannelBuffer, ChannelSource],
        options: Options,
        threads: int,
    ) -> None:
        self.scenario, (self.buffer, self.source) = scenario, channel
        self._decoder, self._encoder = codings
        num_envs, layout = len(self.buffer.commands), self._encoder.layout
        self.network = make_network(scenario, self.buffer, layout.size)
        self._decision = make_decision(num_envs, scenario.primaries, scenario.secondaries)
        arrays = self.buffer, self.network, self._decision
        setup = Setup(scenario, control, layout, *arrays, self.source, options, mechanisms=[])
        # Each is told only of the earlier ones. Without a cycle of references, the memory of a
        # simulator is freed as soon as it is replaced.
        self.mechanisms: list[Mechanism] = []
        for mechanism in mechanisms:
            self.mechanisms.append(mechanism(setup._replace(mechanisms=list(self.mechanisms))))
        self.actions = np.zeros((num_envs, self._decoder.box_size))
        self.observations = self._encoder.make_output(self.network.observation)
        self._threads = min(threads, num_envs)
        self._stepping: list[Callable[[], None]] = []
        self._restarting: list[Callable[[], None]] = []
        self._trying: list[Callable[[], None]] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_stepping": [], "_restarting": [], "_trying": []}

    def step(self) -> None:
        """Play a subframe where the command is ADVANCE, and start an episode where RESTART."""
        self._stepping = self._stepping or self._link(Stage)
        for part in self._stepping:
            part()

    def restart(self) -> None:
        """Like `step`, but quicker, when no command is ADVANCE."""
        if not self._restarting:
            playing = range(Stage.DECODE_ACTION, Stage.TRANSMIT + 1)
            self._restarting = self._link(stage for stage in Stage if stage not in playing)
        for part in self._restarting:
            part()

    def try_actions(self) -> None:
        """Find the outcome of `actions` in the coming subframe, which then remains to be played."""
        if not self._trying:
            self._trying = self._link((Stage.DECODE_ACTION, Stage.SCHEDULE, Stage.TRANSMIT))
        for part in self._trying:
            part()

    def seen(self) -> Observation:
        """What the agents know now. It holds the simulator's own arrays, not copies."""
        exact = {name: array for m in self.mechanisms for name, array in m.exact_entries().items()}
        return Observation(self.scenario, self.network.observation, self._encoder.layout, **exact)

    def last_subframe(self, rows: Rows) -> Subframe:
        """A snapshot of the last subframe of one sub-environment, or of several."""
        fields = {name: value for m in self.mechanisms for name, value in m.record(rows).items()}
        return make_subframe(self.scenario, self.network, rows, fields)

    @contextlib.contextmanager
    def undo_on_error(self) -> Iterator[None]:
        """Put every array back if the block raises, as a user's code inside it may."""
        owned = [tuple(vars(mechanism).values()) for mechanism in self.mechanisms]
        arrays = _arrays_in((self.observations, self.source.arrays(), *owned), {}).values()
        saved = [array.tobytes() for array in arrays]
        try:
            yield
        except BaseException:
            for array, before in zip(arrays, saved, strict=True):
                array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
            raise

    def _steps(self) -> Iterator[Step]:
        for call in self._decoder.calls(self.actions, self.seen(), self._decision):
            yield Stage.DECODE_ACTION, call
        for mechanism in self.mechanisms:
            yield from mechanism.steps()
        for step in self.source.drawing_steps():
            yield Stage.DRAW_CHANNEL, step
        for call in self._encoder.calls(self.network.observation, self.observations):
            yield Stage.ENCODE_OBSERVATION, call

    def _link(self, stages: Iterable[Stage]) -> list[Callable[[], None]]:
        """Each run of kernels becomes one program for each thread. Python steps lie between."""
        num_envs, pairs = len(self.actions), self.scenario.primaries * self.scenario.secondaries
        steps = [list(self._steps()) for _ in range(self._threads)]
        order = [i for stage in stages for i, step in enumerate(steps[0]) if step[0] == stage]
        work: list[list[Any]] = [[step[1] for step in of_thread] for of_thread in steps]
        turns, parts = split_into_turns(num_envs, pairs, self._threads), []
        for compiled, run in itertools.groupby(order, lambda i: type(work[0][i]) is KernelCall):
            places, chunk = list(run), max(_PAIRS_IN_A_CHUNK // pairs, 1)
            if not compiled:
                parts += [work[0][i] for i in places]
                continue
            programs = [Program([calls[i] for i in places], chunk) for calls in work]
            alone = partial(programs[0].run, 0, num_envs)
            parts.append(partial(share_between_threads, programs, turns) if work[1:] else alone)
        return parts


def _arrays_in(value: Any, found: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    if isinstance(value, np.ndarray):
        found[id(value)] = value
    elif isinstance(value, tuple) and id(value) not in found:
        for item in value:
            _arrays_in(item, found)
    return found
