"""The channel state information (CSI): the true gains, and the late or noisy report of them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import (
    ADVANCE,
    REPORTING,
    RESTART,
    WAIT,
    ChannelBuffer,
    episode_draws,
    slot_before,
)
from wsp_env.channels.random_numbers import normal
from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.compilation.programs import step_kernel
from wsp_env.physics.link import PP
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.number_codes import (
    GAIN_CODE_LIMIT,
    GAIN_CODE_MEANING,
    decode_gains,
    gain_code,
    read_codes,
    to_db,
    write_codes,
    write_many_codes,
)
from wsp_env.simulator.state import Network


class _Settings(NamedTuple):
    is_perfect: bool
    delay: int
    period: int
    error_db: float
    quantisation_db: float
    mean_changes: bool
    report_at: int  # in the observation, like the next
    mean_at: int


class ReportArrays(NamedTuple):
    """The arrays of `CsiReport`."""

    draws: np.ndarray  # (B,): the state of the errors' random sequence
    true_codes: np.ndarray  # (B, M·N·4): scratch space
    earlier_codes: np.ndarray  # (B, history − 1, M·N·4): the reports before the first, newest first
    played_gains: np.ndarray  # (B, M, N, 4): the last subframe's true channel
    played_mean_codes: np.ndarray  # (B, M, N, 4)


def _decode(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return decode_gains(codes)


def gain_entry(name: str, what: str) -> Entry:
    """The entry for four coded gains of each pair."""
    axes, meaning = ("primary", "secondary", "hop"), f"{what}, written as {GAIN_CODE_MEANING}"
    return Entry(name, axes, meaning, -GAIN_CODE_LIMIT, GAIN_CODE_LIMIT, _decode, -GAIN_CODE_LIMIT)


class CsiReport(Mechanism):
    """Takes each subframe's gains from the channel, and reports them as the scenario says."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        shape = self.network.true_gains.shape
        num_envs, hops, earlier = shape[0], math.prod(shape[1:]), self.scenario.report.history - 1
        self.arrays = ReportArrays(
            np.zeros(num_envs, np.uint64),
            np.zeros((num_envs, hops), np.float32),
            np.zeros((num_envs, earlier, hops), np.float32),
            np.zeros(shape),
            np.zeros(shape, np.float32),
        )

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        yield gain_entry("gain_to_noise", "the hop's reported gain-to-noise ratio in 1/W")
        yield gain_entry("mean_gain_to_noise", "the hop's mean gain-to-noise ratio in 1/W")

    def steps(self) -> Iterator[Step]:
        setup, report = self.setup, self.scenario.report
        starts = map(setup.layout.start, ("gain_to_noise", "mean_gain_to_noise"))
        errors = report.error_db, report.quantisation_db
        timing = report.is_perfect, report.delay, report.period
        settings = _Settings(*timing, *errors, setup.source.mean_changes, *starts)
        arguments = settings, setup.buffer, self.network, self.arrays
        in_a_row = self.network.true_gains.reshape(-1), self.arrays.true_codes.reshape(-1)
        yield Stage.OBSERVE, _take_gains.bind(*arguments, *in_a_row)
        if not report.is_perfect or report.history > 1:
            yield Stage.OBSERVE, _report.bind(*arguments)

    def exact_entries(self) -> dict[str, np.ndarray]:
        return {"gain_to_noise": self.network.reported_gains}

    def record(self, rows: Rows) -> dict[str, Any]:
        return {
            "gain_to_noise": self.arrays.played_gains[rows].copy(),
            "_mean_codes": self.arrays.played_mean_codes[rows].copy(),
        }

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str | None:
        if scenario.report.is_perfect:
            return None
        return "The lifetime bound does not hold with late, periodic, noisy or quantised reports."

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        """A pair needs a kilobyte for each 12 past subframes, and four more under Doppler."""
        each = scenario.report.lookback / 12 + 4 * scenario.has_doppler
        return scenario.primaries * scenario.secondaries * each


@step_kernel
def _take_gains(
    settings: _Settings,
    buffer: ChannelBuffer,
    network: Network,
    own: ReportArrays,
    all_gains: np.ndarray,
    all_codes: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set the true gains. A perfect report is their codes.

    `all_gains` and `all_codes` are flat views of `network.true_gains` and `own.true_codes`, through
    which the gains of all sub-environments are coded in one loop.
    """
    hops = own.true_codes.shape[1]
    for b in range(start, stop):
        command, true_gains = network.commands[b], network.true_gains[b]
        mean_codes = network.observation[b, settings.mean_at :]
        if command == WAIT:
            continue
        if command == ADVANCE:
            _copy_hops(true_gains.flat, own.played_gains[b].flat, hops)
            if settings.mean_changes or network.subframe[b] <= 1:
                _copy_hops(mean_codes, own.played_mean_codes[b].flat, hops)
        if command == RESTART or settings.mean_changes:
            write_codes(buffer.mean[b], mean_codes)
        _copy_hops(buffer.recent[b, buffer.episodes[b].newest].flat, true_gains.flat, hops)
    write_many_codes(all_gains[start * hops : stop * hops], all_codes[start * hops : stop * hops])
    for b in range(start, stop):
        if network.commands[b] != WAIT:
            read_codes(own.true_codes[b], network.true_gains[b])
            if settings.is_perfect:
                _copy_hops(own.true_codes[b], network.observation[b, settings.report_at :], hops)


@step_kernel
def _report(
    settings: _Settings,
    buffer: ChannelBuffer,
    network: Network,
    own: ReportArrays,
    start: int,
    stop: int,
) -> None:
    """Measure the reports from before an episode's start, and each late or noisy report."""
    for b in range(start, stop):
        command, codes = network.commands[b], network.observation[b, settings.report_at :]
        if command == RESTART:
            own.draws[b] = episode_draws(buffer, b, REPORTING)
            for i in range(own.earlier_codes.shape[1], 0, -1):
                age = settings.delay + i * settings.period
                gains = buffer.recent[b, slot_before(buffer, b, age)]
                own.draws[b] = _measure(settings, gains, own.earlier_codes[b, i - 1], own.draws[b])
        if (
            command != WAIT
            and not settings.is_perfect
            and network.subframe[b] % settings.period == 0
        ):
            gains = buffer.recent[b, slot_before(buffer, b, settings.delay)]
            own.draws[b] = _measure(settings, gains, codes, own.draws[b])
            read_codes(codes, network.reported_gains[b])


@inline
def _copy_hops(source: Any, target: Any, hops: int) -> None:
    """Copy a value for each hop. A pair's four go at once, which is quicker in a small network."""
    for pair in range(hops >> 2):
        i = 4 * pair
        values = source[i], source[i + 1], source[i + 2], source[i + 3]
        target[i], target[i + 1], target[i + 2], target[i + 3] = values


@subroutine
def _measure(
    settings: _Settings, gains: np.ndarray, codes: np.ndarray, draws: np.uint64
) -> np.uint64:
    """Code (M, N, 4) gains with their errors. A primary's direct link is measured only once."""
    direct_error, step = 0.0, settings.quantisation_db
    for i, gain in enumerate(gains.flat):
        error, is_direct = direct_error, i % 4 == PP
        if settings.error_db > 0 and not (is_direct and i // 4 % gains.shape[1]):
            error, draws = normal(draws)
            direct_error = error if is_direct else direct_error
        measured_db = to_db(gain) + settings.error_db * error
        codes[i] = gain_code(step * np.rint(measured_db / step) if step > 0 else measured_db)
    return draws
