"""Observations for learners: centred features in rows, which a shared network can take one by one.

An observation is its rows, then a few features for all rows, then the raw observation at a scale
too small for a learner to notice. That last part makes decoding exact, whatever the rows leave out.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.compilation.kernels import inline
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Layout, describe, describe_rows
from wsp_env.simulator.number_codes import GAIN_CENTRE_DB, GAIN_CODE_LIMIT, GAIN_UNIT_DB

LIMIT = 5.0  # of every feature
RAW_SCALE = 2.0**-24
USUAL_BACKOFF_DB = 25.0  # below p_max: the power at which a hop's spare SNR is measured
UNIT_DB = 12.0  # of every feature in dB
IN_DB = f"in dB divided by {UNIT_DB:g}"
# The descriptions that the rows of several tasks have in common.
SPARE_SNR_MEANING = (
    f"SNR at {USUAL_BACKOFF_DB:g} dB below full power, "
    f"relative to the SNR that the rates require, {IN_DB}"
)
FADING_MEANING = f"the hop's reported gain relative to its mean gain, {IN_DB}"
WEIGHT_MEANING = f"the node's weight relative to the largest weight, {IN_DB}"
SPENT_MEANING = "the share of the node's battery that is spent"
SHARED_FEATURES = {
    "frame_position": "the share of the frame's subframes that have passed",
    "qos_primary": "(R − 2) / 2, where R is the rate that each primary link requires, in bit/s/Hz",
    "qos_secondary": (
        "(R − 2) / 2, where R is the rate that each secondary link requires, in bit/s/Hz"
    ),
    "report_age": "log2(1 + t) / 2, where t is the age of the CSI report, in subframes",
    "report_error": (
        "the standard deviation of the CSI report's error, including its quantisation, "
        "in dB divided by 3"
    ),
    "power_range": (
        "(x − 60) / 30, where x is the range from the radio's lowest power to its highest, in dB"
    ),
    "power_step": "(x − 1) / 2, where x is the step between the radio's power levels, in dB",
    # This is last, since it is never as small as the raw part that follows it.
    "theta_step": "the step between the levels of the time split θ, multiplied by 20",
}
_SHARED_COUNT, _REPORT_AGE = len(SHARED_FEATURES), list(SHARED_FEATURES).index("report_age")


class RawStarts(NamedTuple):
    """Where the entries that every task has start in the raw observation."""

    gain_to_noise: int
    mean_gain_to_noise: int
    weights: int
    partner: int
    charge: int
    frame_position: int
    subframe: int


class Sizes(NamedTuple):
    """What the kernels that fill rows need of the scenario."""

    starts: RawStarts
    primaries: int
    secondaries: int
    first_relay: int  # among the nodes
    zero: float  # the gain code at which a hop's spare SNR is 0 dB
    report_delay: int
    report_period: int
    subframes: int


class RowEncoder(ObservationEncoder, ABC):
    """A subclass names its rows and their features, and gives the kernel that fills them."""

    features: ClassVar[Mapping[str, str]]  # of each row, in order, with their meanings
    has_raw_copy: ClassVar[bool] = True

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        super().__init__(scenario, layout)
        self.rows = len(self.row_labels(scenario))
        self.visible = self.rows * self.row_width(scenario) + len(SHARED_FEATURES)
        self.size = self.visible + layout.size * self.has_raw_copy

    @staticmethod
    @abstractmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """What each row describes."""

    @classmethod
    def row_width(cls, scenario: Scenario) -> int:
        """How many features a row has."""
        return len(cls.features)

    @classmethod
    def possible_row_widths(cls) -> list[int]:
        """Every row width that some scenario gives, for a policy that knows only the spaces."""
        return [len(cls.features)]

    def row_names(self, label: str) -> Iterable[str]:
        """What each index of the row with this `label` means."""
        return describe_rows([label], self.features)

    def space(self) -> spaces.Box:
        """See `ObservationEncoder`."""
        limit = np.full(self.visible, LIMIT, np.float32)
        low, high = (bound * np.float32(RAW_SCALE) for bound in self.layout.bounds())
        return spaces.Box(np.concatenate([-limit, low]), np.concatenate([limit, high]))

    def names(self) -> list[str]:
        """See `ObservationEncoder`."""
        return [
            *(name for row in self.row_labels(self.scenario) for name in self.row_names(row)),
            *(describe(name, [], meaning) for name, meaning in SHARED_FEATURES.items()),
            *(
                f"raw_{name}; this copy of the raw observation is multiplied by 2⁻²⁴"
                for name in self.layout.names() * self.has_raw_copy
            ),
        ]

    def make_output(self, raw: np.ndarray) -> np.ndarray:
        """See `ObservationEncoder`."""
        out = np.zeros((len(raw), self.size), np.float32)
        out[:, self.visible - len(SHARED_FEATURES) : self.visible] = _shared(self.scenario)
        return out

    def sizes(self) -> Sizes:
        """Return the `Sizes` of this scenario, for the kernel that fills the rows."""
        scenario, report = self.scenario, self.scenario.report
        # The SNR that the rates require, at the θ that makes it equal for both links.
        needed = 10 * math.log10(max(2 ** min(2 * scenario.qos[0] + scenario.qos[1], 99) - 1, 0.1))
        usual_dbw = scenario.radio.p_max_dbm - 30 - USUAL_BACKOFF_DB
        zero = (needed - usual_dbw - GAIN_CENTRE_DB) / GAIN_UNIT_DB
        counts = scenario.primaries, scenario.secondaries, scenario.relay_nodes.start
        return Sizes(
            self.layout.starts(RawStarts),
            *counts,
            zero,
            report.delay,
            report.period,
            scenario.subframes,
        )

    def to_raw(self, observations: np.ndarray) -> np.ndarray | None:
        """See `ObservationEncoder`."""
        raw = observations[..., self.visible :].astype(np.float32) / np.float32(RAW_SCALE)
        has_content = raw[..., : self.layout.start("partner")].any(axis=-1).all()
        return raw if has_content and (abs(raw) <= GAIN_CODE_LIMIT).all() else None


def _shared(scenario: Scenario) -> np.ndarray:
    radio, report = scenario.radio, scenario.report
    features = {
        "frame_position": 0.0,
        "qos_primary": (scenario.qos_primary - 2) / 2,
        "qos_secondary": (scenario.qos_secondary - 2) / 2,
        "report_age": math.log2(1 + report.delay) / 2,
        "report_error": math.hypot(report.error_db, report.quantisation_db / math.sqrt(12)) / 3,
        "power_range": (radio.p_max_dbm - radio.p_min_dbm - 60) / 30,
        "power_step": (radio.power_step_db - 1) / 2,
        "theta_step": radio.theta_step * 20,
    }
    return np.clip([features[name] for name in SHARED_FEATURES], -LIMIT, LIMIT)


@inline
def bounded(value: float) -> float:
    """A feature within its limits."""
    return min(max(value, -LIMIT), LIMIT)


@inline
def write_shared_features(sizes: Sizes, raw: np.ndarray, shared: np.ndarray) -> None:
    """Write those of the `SHARED_FEATURES` that change within an episode."""
    shared[0] = raw[sizes.starts.frame_position]
    if sizes.report_period > 1:
        subframe = int(np.float64(raw[sizes.starts.subframe]) * sizes.subframes + 0.5)
        age = sizes.report_delay + subframe % sizes.report_period
        shared[_REPORT_AGE] = bounded(math.log2(1 + age) / 2)


@inline
def finish_rows(sizes: Sizes, raw: np.ndarray, out: np.ndarray) -> None:
    """Write what follows the rows of one observation."""
    visible = len(out) - len(raw)
    write_shared_features(sizes, raw, out[visible - _SHARED_COUNT :])
    tail = out[visible:]
    for i in range(len(raw)):
        tail[i] = raw[i] * np.float32(RAW_SCALE)


@inline
def observed_partner(sizes: Sizes, raw: np.ndarray, m: int) -> int:
    """Primary `m`'s held or supplied partner, or -1."""
    for n in range(sizes.secondaries):
        if raw[np.uint64(sizes.starts.partner + m * sizes.secondaries + n)] > 0:
            return n
    return -1
