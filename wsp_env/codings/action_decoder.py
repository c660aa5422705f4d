"""What every coding of actions has, and the kinds that several tasks build on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from wsp_env.compilation.kernels import inline, kernel
from wsp_env.compilation.programs import KernelCall
from wsp_env.errors import InputError
from wsp_env.physics.link import make_pair
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import axis_labels, describe_rows, pair_labels
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.allocation.grid import Grid, feasible_levels, make_grid


class CheckedDecision(NamedTuple):
    """B validated decisions. A part that the task leaves to the reference is empty."""

    partner: np.ndarray  # (B, M): as chosen, or as supplied
    played: np.ndarray  # (B, M): the same, but the held one inside a frame
    levels: np.ndarray  # (B, M, N, 4): the indices of θ, p_p, p_r and p_s, should a pair be played
    weight_codes: np.ndarray  # (B, nodes)
    rates: np.ndarray  # (B, M, 2)
    margins_db: np.ndarray  # (B, M, N, 4)


class ActionDecoder(ABC):
    """The base class of an action space, which turns a task's actions into a `Decision`.

    A subclass sets `box_size`, and writes `calls` and `encode`. Its kernels receive each action as
    a row of `box_size` values, and should clip them to [-1, 1]. A discrete action is first turned
    into such a row by `expand`. Name the subclass in a `Version`.

    Args:
        scenario: The scenario to be played.

    Attributes:
        box_size: The number of values in an action.
        counts: For discrete actions, an array of the number of choices in each entry. None means a
            Box.
        noise: A standard deviation of exploration that suits these actions.
        limit: A sentence that says which decisions the actions cannot express, if there are any.

    Example:
        >>> from wsp_env import load_scenario
        >>> from wsp_env.tasks import ActionDecoder, step_kernel
        >>> @step_kernel
        ... def decode(values, margins_db, start, stop):
        ...     for b in range(start, stop):
        ...         margins_db[b] = 10 * min(max(values[b, 0], -1.0), 1.0)
        >>> class OneMargin(ActionDecoder):
        ...     box_size = 1
        ...
        ...     def calls(self, values, seen, decision):
        ...         return [decode.bind(values, decision.margins_db)]
        ...
        ...     def encode(self, seen, wanted):
        ...         return wanted.margins_db.mean(axis=(1, 2, 3))[:, None] / 10
        >>> OneMargin(load_scenario("mobile")).space()
        Box(-1.0, 1.0, (1,), float32)
    """

    box_size: int
    counts: np.ndarray | None = None
    noise = 0.3
    limit = ""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.m, self.n = scenario, scenario.primaries, scenario.secondaries
        self.grid = make_grid(scenario.radio, *scenario.qos, scenario.protocol)

    @abstractmethod
    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """Bind the kernels that turn actions into decisions in every step.

        Args:
            values: (B, box_size) the array that will hold the actions.
            seen: An `Observation` of the B sub-environments.
            decision: The arrays that the kernels write into.

        Returns:
            Calls from `step_kernel`'s `bind`. Make any scratch arrays for them anew each time,
            since each thread asks for its own calls.
        """

    @abstractmethod
    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """Turn decisions into actions, for `encode_action`.

        Args:
            seen: An `Observation` of B networks.
            wanted: Their checked decisions, with the arrays `partner`, `levels`, `weight_codes`,
                `rates` and `margins_db`. `levels` is (B, M, N, 4), and holds the indices of θ and
                of the three powers among the radio's levels.

        Returns:
            A batch of the B actions that come nearest to those decisions.
        """

    def names(self) -> list[str]:
        """Return what each index of an action means, for `action_names`."""
        return [f"action[{i}]" for i in range(self.box_size)]

    def space(self) -> spaces.Space:
        """Return a new action space for a single environment."""
        if self.counts is None:
            return spaces.Box(-1, 1, (self.box_size,), np.float32)
        if self.counts.ndim == 0:
            return spaces.Discrete(int(self.counts))
        return spaces.MultiDiscrete(self.counts)

    def expand(self, indices: np.ndarray) -> np.ndarray:
        """Turn discrete actions into the values that the kernels read.

        Args:
            indices: Valid discrete actions, with any leading dimensions.

        Returns:
            (..., box_size) values. By default, each entry's choices are spread evenly over [-1, 1].
        """
        assert self.counts is not None
        return spread(indices, self.counts)

    def masks(self, seen: Observation) -> np.ndarray:
        """Find the discrete choices that are worth making, for `action_masks`.

        Args:
            seen: An `Observation` of B networks.

        Returns:
            (B, choices) booleans for the choices of all entries, one after another. By default they
            are all true.
        """
        assert self.counts is not None
        return np.ones((len(seen.raw), self.counts.sum()), bool)

    def intervals(self, seen: Observation) -> np.ndarray:
        """Find the time splits at which each pair can be served on the reported channel.

        Args:
            seen: An `Observation` of B networks.

        Returns:
            (B, M, N, 2) the indices of the first and the last such level of θ. The first is greater
            than the last for a pair that cannot be served.
        """
        levels = np.empty((*seen.gain_to_noise.shape[:-1], 2), np.int64)
        _intervals(self.grid, seen.gain_to_noise.reshape(-1, 4), levels.reshape(-1, 2))
        return levels

    def feasible(self, seen: Observation) -> np.ndarray:
        """Find the pairs that some allocation can serve on the reported channel.

        Args:
            seen: An `Observation` of B networks.

        Returns:
            (B, M, N) booleans.
        """
        levels = self.intervals(seen)
        return levels[..., 0] <= levels[..., 1]


class AllocationDecoder(ActionDecoder):
    """Sets θ and the powers: with a row for each primary, or in Joint for each pair."""

    width = 4
    entries: ClassVar[Mapping[str, str]]  # of a row, in order, with their meanings

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size = self.m * self.width
        self.level_counts = np.array([len(self.grid.demands), *[len(self.grid.power)] * 3])

    def names(self) -> list[str]:
        return describe_rows(axis_labels(self.scenario, "primary"), self.entries)

    @abstractmethod
    def decode_rows(self, rows: np.ndarray, seen: Observation, decision: Decision) -> KernelCall:
        """The kernel that reads the last four entries of (B, M, 1 or N, entries) values."""

    @abstractmethod
    def encode_pairs(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """(B, M, N, 4) values, which hold at least for the pairs that are played."""

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """The kernel, on one row for each primary."""
        return [self.decode_rows(values.reshape(-1, self.m, 1, self.width), seen, decision)]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """The rows of the played pairs. A primary without one gets the lowest values."""
        partner = wanted.played[..., None, None]
        rows = np.take_along_axis(self.encode_pairs(seen, wanted), partner, axis=2)
        values = np.where(partner < 0, -1, rows).reshape(len(rows), -1)
        return values if self.counts is None else np.rint((values + 1) / 2 * (self.counts - 1))


class MatchingDecoder(ActionDecoder):
    """Sets the matching, from a value for each pair."""

    entries: ClassVar[Mapping[str, str]]  # the one value's name, with its meaning

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size = self.m * self.n

    def names(self) -> list[str]:
        return describe_rows(pair_labels(self.scenario), self.entries)

    @abstractmethod
    def decode_scores(
        self, scores: np.ndarray, seen: Observation, decision: Decision
    ) -> KernelCall:
        """The kernel that reads the first entry of (B, M, N, entries) values."""

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """The kernel, on the whole action."""
        return [self.decode_scores(values.reshape(-1, self.m, self.n, 1), seen, decision)]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """1 for each chosen pair, and -1 for the others."""
        chosen = wanted.partner[..., None] == np.arange(self.n)
        return np.where(chosen, 1, -1).reshape(len(chosen), -1)


class IndexedActions(ActionDecoder):
    """One `Discrete` space: a short table of another coding's actions."""

    MOST = 1024

    def __init__(self, inner: ActionDecoder, table: np.ndarray, parts: np.ndarray) -> None:
        """`parts` is (actions, rows × choices): which choice of which row each action makes."""
        super().__init__(inner.scenario)
        self._inner, self.table, self.parts = inner, table, parts
        self.box_size, self.counts = inner.box_size, np.array(len(table))

    @classmethod
    def check_size(cls, count: int, what: str) -> None:
        """Refuse a table of `count` rows if a learner could not try them all."""
        if count > cls.MOST:
            many = f"{count:,}" if count < 10**9 else "over a billion"
            raise InputError(
                f"action_type='indexed' would need {many} actions for {what}, and the limit is "
                f"{cls.MOST:,}. Use fewer links, or action_type='box'."
            )

    @classmethod
    def every_row(
        cls, rows: np.ndarray, count: int, what: str = "primaries"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The table in which each of `count` deciders takes one of these `rows`, and its parts."""
        cls.check_size(len(rows) ** count, f"{count} {what}")
        picks = np.indices((len(rows),) * count).reshape(count, -1).T
        parts = picks[..., None] == np.arange(len(rows))
        return rows[picks].reshape(len(picks), -1), parts.reshape(len(picks), -1)

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """Bind the kernels of the Box action that the table's rows belong to."""
        return self._inner.calls(values, seen, decision)

    def names(self) -> list[str]:
        """One for each choice, as the box action that it stands for."""
        inner = [name.partition(":")[0] for name in self._inner.names()]
        rows = (
            "; ".join(f"{name} = {value:.3g}" for name, value in zip(inner, row, strict=True))
            for row in self.table
        )
        return [f"choice[{i}]: the box action {row}" for i, row in enumerate(rows)]

    def expand(self, indices: np.ndarray) -> np.ndarray:
        """The table's rows."""
        return self.table[indices.astype(np.int64)]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """The row that is nearest to the other coding's action."""
        values = self._inner.encode(seen, wanted)
        return ((self.table**2).sum(axis=1) - 2 * values @ self.table.T).argmin(axis=1)


def spread(indices: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Indices below `counts`, spread evenly over [-1, 1]."""
    return 2 * indices / np.maximum(counts - 1, 1) - 1


@inline
def clip(value: float) -> float:
    """A value within [-1, 1]."""
    return min(max(value, -1.0), 1.0)


@inline
def index_of(value: float, count: int) -> int:
    """The nearest of `count` indices that are spread evenly over [-1, 1]."""
    return int((clip(value) + 1) / 2 * (count - 1) + 0.5)


@kernel
def _intervals(grid: Grid, gains: np.ndarray, levels: np.ndarray) -> None:
    for i in range(len(gains)):
        levels[i, 0], levels[i, 1] = feasible_levels(make_pair(gains[i], 1.0, 1.0, 1.0), grid)
