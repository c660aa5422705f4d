"""The observation of Margins: a row for each pair, which holds all that is known of it.

Each feature is a raw entry, shifted and scaled. So the rows decode without a raw copy.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wsp_env.codings.feature_rows import (
    FADING_MEANING,
    LIMIT,
    SHARED_FEATURES,
    SPARE_SNR_MEANING,
    SPENT_MEANING,
    UNIT_DB,
    WEIGHT_MEANING,
    RowEncoder,
    Sizes,
    write_shared_features,
)
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import HOPS
from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.sections import MOST_HISTORY
from wsp_env.simulator.layout import Layout, describe, pair_labels
from wsp_env.simulator.number_codes import GAIN_CODE_LIMIT, GAIN_UNIT_DB, WEIGHT_UNIT_DB

WIDE_LIMIT = 100.0  # of features in dB, which must reach a dead link. Nearly all lie within ±5.
_WIDTH_WITHOUT_HISTORY = 32
_ROLES = ("PT", "SR", "ST")
_FEATURE = np.dtype([("source", "u8"), ("less", "u8"), ("scale", "f4"), ("origin", "f4")])


class _Part(NamedTuple):
    """The features `scale` × (a pair's numbers of the raw entry `source` − `origin`)."""

    source: str
    name: str = ""  # if it is not the entry as it stands
    meaning: str = ""
    scale: float = 1.0
    origin: float = 0.0
    limit: float = LIMIT


class HistoryRows(RowEncoder):
    """A row for each of the M×N pairs."""

    has_raw_copy = False

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        super().__init__(scenario, layout)
        in_gain = GAIN_UNIT_DB / UNIT_DB, self.sizes().zero, WIDE_LIMIT
        spare_snr = f"the hop's mean {SPARE_SNR_MEANING}"
        elapsed = "the share of the episode's subframes that have passed, divided by 4"
        weight = WEIGHT_MEANING, WEIGHT_UNIT_DB / UNIT_DB, 1, WIDE_LIMIT
        self._parts = (
            _Part("gain_to_noise", "fading", FADING_MEANING, GAIN_UNIT_DB / UNIT_DB, 0, WIDE_LIMIT),
            _Part("mean_gain_to_noise", "mean_spare_snr", spare_snr, *in_gain),
            _Part("fading_history"),
            _Part("last_margins_db"),
            _Part("acknowledged_margins_db"),
            _Part("acknowledgements"),
            _Part("weights", "weight", *weight),
            _Part("charge", "spent", SPENT_MEANING, -1, 1),
            _Part("partner"),
            _Part("subframe", "elapsed", elapsed, 0.25),
        )

    @property
    def features_of_each_hop(self) -> list[str]:
        """A row begins with these, each for the four hops in turn."""
        return [part.name or part.source for part, place in self._columns() if HOPS[0] in place]

    @staticmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """See `RowEncoder`."""
        return pair_labels(scenario)

    @classmethod
    def row_width(cls, scenario: Scenario) -> int:
        """See `RowEncoder`."""
        return _WIDTH_WITHOUT_HISTORY + len(HOPS) * scenario.report.history

    @classmethod
    def possible_row_widths(cls) -> list[int]:
        """See `RowEncoder`."""
        return [_WIDTH_WITHOUT_HISTORY + len(HOPS) * (i + 1) for i in range(MOST_HISTORY)]

    def space(self) -> spaces.Box:
        """See `ObservationEncoder`."""
        row = [part.limit for part, _ in self._columns()]
        limit = np.array(row * self.rows + [LIMIT] * len(SHARED_FEATURES), np.float32)
        return spaces.Box(-limit, limit)

    def row_names(self, label: str) -> Iterator[str]:
        """See `RowEncoder`."""
        for part, place in self._columns():
            meaning = part.meaning or self.layout.entries[part.source].meaning
            yield describe(part.name or part.source, [label, *place], meaning)

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """See `ObservationEncoder`."""
        return [_fill.bind(self.sizes(), self._features, raw, observations)]

    def to_raw(self, observations: np.ndarray) -> np.ndarray | None:
        """See `ObservationEncoder`. It is exact to the rounding of float32."""
        features, (rows, shared) = self._features, np.split(observations, [len(self._features)], -1)
        usual = self.make_output(np.zeros((1, 0)))[0, len(features) :]
        is_fixed = [name not in ("frame_position", "report_age") for name in SHARED_FEATURES]
        if (shared[..., is_fixed] != usual[is_fixed]).any():
            return None
        # What the rows do not show, such as a harvest, stays NaN.
        raw = np.full((*observations.shape[:-1], self.layout.size), np.nan)
        raw[..., features["source"]] = rows / features["scale"] + features["origin"]
        self.layout.read(raw, "frame_position")[...] = shared[..., 0]
        reported, mean = (self.layout.read(raw, part.source) for part in self._parts[:2])
        reported += mean
        for name, zero in (
            ("gain_to_noise", -GAIN_CODE_LIMIT),
            ("mean_gain_to_noise", -GAIN_CODE_LIMIT),
            ("weights", -1),
        ):
            codes = self.layout.read(raw, name)
            codes[codes < zero + 1e-5] = zero
        return raw.astype(np.float32)

    def _columns(self) -> Iterator[tuple[_Part, tuple[str, ...]]]:
        """Each feature of a row, with its place along the entry's axes other than the pair's."""
        labels: dict[Any, Any] = {"hop": HOPS, "node": _ROLES}
        for part in self._parts:
            axes = self.layout.entries[part.source].axes
            own = [labels.get(a, a) for a in axes if a not in ("primary", "secondary")]
            yield from ((part, place) for place in itertools.product(*own))

    @cached_property
    def _features(self) -> np.ndarray:
        """For each feature of each row, where it comes from. Only the fading is a difference."""
        layout, rows = self.layout, []
        for m, n in np.ndindex(self.scenario.primaries, self.scenario.secondaries):
            sources = [layout.indices_of_pair(m, n, [part.source]) for part in self._parts]
            row = np.zeros(sum(map(len, sources)), _FEATURE)
            row["source"], row["less"] = np.concatenate(sources), layout.size
            row["less"][: len(HOPS)] = sources[1]
            row["scale"], row["origin"] = np.transpose(
                [(p.scale, p.origin) for p, _ in self._columns()]
            )
            rows.append(row)
        return np.concatenate(rows)


@step_kernel
def _fill(
    sizes: Sizes, features: np.ndarray, raw: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    for b in range(start, stop):
        codes, row = raw[b], out[b]
        for i, feature in enumerate(features):
            origin = codes[feature.less] if feature.less < len(codes) else feature.origin
            row[i] = feature.scale * (codes[feature.source] - origin)
        write_shared_features(sizes, codes, row[len(features) :])
