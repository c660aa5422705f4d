"""The last few reports of each hop, relative to its mean gain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Stage, Step
from wsp_env.simulator.mechanisms.csi_report import CsiReport
from wsp_env.simulator.number_codes import GAIN_UNIT_DB
from wsp_env.simulator.state import NOBODY, Network

MOST_AMPLITUDE = 6.0  # over the mean's, which is 15.6 dB


class _Settings(NamedTuple):
    period: int
    history: int
    report_at: int  # in the observation, like the next two
    mean_at: int
    history_at: int


def _decode(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return (codes.astype(np.float64) + 1) ** 2


class ReportHistory(Mechanism):
    """Reports are kept as amplitudes, in which fading is smoother than it is in dB."""

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        reports = tuple(f"{i} reports ago" for i in range(scenario.report.history))
        axes = "primary", "secondary", reports, "hop"
        meaning = (
            "√x − 1, where x is the hop's gain in that report divided by its mean gain; the entry "
            f"is at most {MOST_AMPLITUDE - 1:g}"
        )
        yield Entry("fading_history", axes, meaning, -1.0, MOST_AMPLITUDE - 1, _decode)

    def steps(self) -> Iterator[Step]:
        report, names = (
            self.scenario.report,
            ("gain_to_noise", "mean_gain_to_noise", "fading_history"),
        )
        settings = _Settings(report.period, report.history, *map(self.setup.layout.start, names))
        earlier = self.setup.find(CsiReport).arrays.earlier_codes
        yield Stage.OBSERVE, _remember.bind(settings, self.network, earlier)

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """This mechanism only records, so the bound still holds."""

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        return scenario.primaries * scenario.secondaries * scenario.report.history / 16


@inline
def _amplitude(code: np.float32, mean_code: np.float32) -> float:
    fading_db = (np.float64(code) - mean_code) * GAIN_UNIT_DB
    return min(math.exp(fading_db * (math.log(10) / 20)), MOST_AMPLITUDE) - 1


@step_kernel
def _remember(
    settings: _Settings, network: Network, earlier_codes: np.ndarray, start: int, stop: int
) -> None:
    width = 4 * settings.history
    for b in range(start, stop):
        is_first, codes = network.commands[b] == RESTART, network.observation[b]
        has_moved_on = network.commands[b] == ADVANCE and network.outcome[b].depleted == NOBODY
        if not (is_first or (has_moved_on and network.subframe[b] % settings.period == 0)):
            continue
        for pair in range(network.true_gains[b].size // 4):
            history, mean = codes[settings.history_at + pair * width :], codes[settings.mean_at :]
            for i in range(width - 1, 3, -1):
                if is_first:
                    hop = 4 * pair + i % 4
                    history[i] = _amplitude(earlier_codes[b, i // 4 - 1, hop], mean[hop])
                else:
                    history[i] = history[i - 4]
            for hop in range(4 * pair, 4 * pair + 4):
                history[hop % 4] = _amplitude(codes[settings.report_at + hop], mean[hop])
