"""Where each entry stands in the raw observation, which mechanisms declare part by part."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from wsp_env.physics.link import HOPS
from wsp_env.scenarios.scenario import Scenario

Offsets = TypeVar("Offsets", bound=NamedTuple)


def _as_it_stands(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return codes.astype(np.float64)


class Entry(NamedTuple):
    """One named array that a `Mechanism` adds to the raw observation.

    Attributes:
        name: The array's name, which becomes an attribute of the decoded `Observation`.
        axes: Its axes. Each is "primary", "secondary", "hop", "node", or a tuple of your own
            labels. A single number has no axes.
        meaning: What a value means, with its unit and scaling, for `observation_names`.
        low: The lowest value in the raw observation.
        high: The highest value in the raw observation.
        decode: A function from the raw values and the scenario to the values that
            `decode_observation` gives. By default they stay as they are.
        without_secondary: What an agent of `parallel_env` sees for the secondary's nodes and hops
            while its primary has no partner.

    Example:
        >>> from wsp_env.tasks import Entry
        >>> queue = Entry(
        ...     "queue_bits",
        ...     axes=("primary",),
        ...     meaning="the bits that are waiting / 1000",
        ...     decode=lambda values, scenario: 1000 * values,
        ... )
    """

    name: str
    axes: tuple[str | tuple[str, ...], ...]
    meaning: str
    low: float = 0.0
    high: float = 1.0
    decode: Callable[[np.ndarray, Scenario], np.ndarray] = _as_it_stands
    without_secondary: float = math.nan


def axis_labels(scenario: Scenario, axis: str | tuple[str, ...]) -> list[str]:
    """What each position along an axis is called."""
    if isinstance(axis, tuple):
        return list(axis)
    if axis in ("primary", "secondary"):
        count = scenario.primaries if axis == "primary" else scenario.secondaries
        return [f"{axis} {i}" for i in range(count)]
    return {"node": scenario.node_names, "hop": list(HOPS)}[axis]


def pair_labels(scenario: Scenario) -> list[str]:
    """What each of the M×N pairs is called."""
    primaries, secondaries = (axis_labels(scenario, axis) for axis in ("primary", "secondary"))
    return [f"{primary}, {secondary}" for primary in primaries for secondary in secondaries]


class Layout:
    """The entries of a raw observation, end to end."""

    def __init__(self, scenario: Scenario, entries: Iterable[Entry]) -> None:
        self.entries = {entry.name: entry for entry in entries}
        self.size, self._scenario = 0, scenario
        self._labels, self._slices = {}, {}
        for name, entry in self.entries.items():
            self._labels[name] = [axis_labels(scenario, axis) for axis in entry.axes]
            start, self.size = self.size, self.size + math.prod(map(len, self._labels[name]))
            self._slices[name] = slice(start, self.size)

    @functools.cached_property
    def _indices(self) -> np.ndarray:
        return np.arange(self.size)

    def start(self, name: str) -> int:
        """An entry's first index."""
        return self._slices[name].start

    def starts(self, offsets: type[Offsets]) -> Offsets:
        """A NamedTuple whose fields are the first indices of the entries with those names."""
        return offsets._make(map(self.start, offsets._fields))

    def read(self, observations: Any, name: str) -> Any:
        """A view of one entry in (..., size) raw observations, with the entry's own axes."""
        shape = (*observations.shape[:-1], *map(len, self._labels[name]))
        return observations[..., self._slices[name]].reshape(shape)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest raw observation."""
        low, high = np.zeros((2, self.size), np.float32)
        for name, entry in self.entries.items():
            low[self._slices[name]], high[self._slices[name]] = entry.low, entry.high
        return low, high

    def names(self) -> list[str]:
        """What each index means."""
        return [
            describe(name, place, entry.meaning)
            for name, entry in self.entries.items()
            for place in itertools.product(*self._labels[name])
        ]

    def indices_of_pair(self, m: int, n: int, names: Iterable[str] = ()) -> np.ndarray:
        """Where a pair's own observation, laid out as that of a 1×1 network, stands in this one.

        With `names`, only those entries are given.
        """
        sr = self._scenario.primaries + n
        own: dict[Any, list[int]] = {"primary": [m], "secondary": [n]}
        own["node"], parts = [m, sr, sr + self._scenario.secondaries], []
        for name in names or self.entries:
            part = self.read(self._indices, name)
            for place, axis in enumerate(self.entries[name].axes):
                part = part.take(own[axis], place) if axis in own else part
            parts.append(part.ravel())
        return np.concatenate(parts)

    def without_secondary(self) -> np.ndarray:
        """For a 1×1 network: what stands for a missing secondary, and NaN everywhere else."""
        values = np.full(self.size, np.nan, np.float32)
        for name, entry in self.entries.items():
            if entry.axes[-1:] in (("node",), ("hop",)):  # the first of each is the primary's own
                self.read(values, name)[..., 1:] = entry.without_secondary
        return values


def describe(name: str, place: Iterable[str], meaning: str) -> str:
    """The name of one number in an observation or an action."""
    where = ", ".join(place)
    return f"{name}[{where}]: {meaning}" if where else f"{name}: {meaning}"


def describe_rows(labels: Iterable[str], entries: Mapping[str, str]) -> list[str]:
    """The names in rows that all hold the same `entries`, each with its meaning."""
    return [describe(name, [label], text) for label in labels for name, text in entries.items()]
