"""What a report says about a true gain: its quantiles, given the scenario's laws.

In units of the link's mean gain the law depends on the report alone, so one table serves every
link with the same correlation. A row follows the report backwards: through the quantiser and the
error to the old amplitude, through the delay to the centre of today's complex gain, and from
there, by Rice's law, to today's amplitude.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from wsp_env import Scenario
from wsp_env.toolkit import MOVING_ENDS, autocorrelation, formula_for, wavelength_m

# The chances at which a gain's quantiles are kept. Between them its distribution is linear.
CHANCES = np.concatenate([[0], special.ndtr(np.linspace(-5.4, 3.9, 94)), [1]])

_DB = 10 / math.log(10)  # in one unit of a natural logarithm
_MEDIAN = int(np.searchsorted(CHANCES, 0.5))
_APART = 1e-10 * (np.arange(len(CHANCES)) - _MEDIAN)  # even a certain gain's quantiles rise
_NO_GAIN = 1e-30  # stands for a gain of zero
_ROWS, _OLD_GAINS, _PHASES, _TURNS, _CELLS = 121, 384, 16, 8, 256
_REACH = 6.0  # standard deviations beyond which a law is cut off


class _Law(NamedTuple):
    """One link's, for a mean gain of 1."""

    scattered: float  # the share of the power that is not in the line of sight
    correlation: float  # of the scattered part, over the delay
    turns: tuple[float, ...]  # equally likely changes in the phase of the line of sight
    error_db: float
    quantisation_db: float


class Posterior:
    """The law of a scenario's true gains, given their reports and means."""

    def __init__(self, scenario: Scenario) -> None:
        fading, report = scenario.fading, scenario.report
        rician = 1 / (1 + 10 ** (fading.k_factor_range_db[1] / 10))
        scattered = {"none": 0.0, "rayleigh": 1.0, "rician": rician}[fading.model]
        self._tables = []
        for kept, ends in zip(autocorrelation(scenario, report.delay), MOVING_ENDS, strict=True):
            turns = _turns(scenario, ends) if scattered < 1 and scenario.has_doppler else (0.0,)
            # A report is compared with today's mean gain, so the mean's change acts as an error.
            error_db = math.hypot(report.error_db, _shadowing_change_db(scenario, ends))
            law = _Law(scattered, float(kept), turns, error_db, report.quantisation_db)
            self._tables.append(_table(law))

    def quantiles(self, report: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """(B, 4, K) each true gain's quantiles at `CHANCES`, from (B, 4) gains in 1/W."""
        log_mean = np.log(np.maximum(mean, _NO_GAIN))
        fades = np.log(np.maximum(report, _NO_GAIN)) - log_mean
        found = np.empty((*report.shape, len(CHANCES)))
        for link, (reports, rows) in enumerate(self._tables):
            place = (fades[:, link] - reports[0]) / (reports[1] - reports[0])
            row = np.clip(place, 0, len(rows) - 2).astype(int)
            share, rise = np.clip(place - row, 0, 1), rows[row + 1] - rows[row]
            beyond = (place - row - share) * rise[:, _MEDIAN]  # past its ends the table only shifts
            shift = np.clip(beyond, -100, 100) + log_mean[:, link]
            found[:, link] = rows[row] + share[:, None] * rise + shift[:, None]
        return np.exp(found, out=found)


def _shadowing_change_db(scenario: Scenario, ends: int) -> float:
    """The standard deviation of a link's change in shadowing over the report's delay.

    Two ends with random headings move apart by 4/π of one end's distance, on average.
    """
    path_loss = (ends == 2 and scenario.device_path_loss) or scenario.path_loss
    formula = formula_for(path_loss, scenario.carrier_hz)
    moved_m = _moved_m(scenario) * (4 / math.pi if ends == 2 else 1)
    return formula.shadowing_db * math.sqrt(-2 * math.expm1(-moved_m / formula.decorrelation_m))


def _moved_m(scenario: Scenario) -> float:
    """How far a user moves during the report's delay."""
    return scenario.report.delay * scenario.top_speed_m_s * scenario.subframe_s


def _turns(scenario: Scenario, ends: int) -> tuple[float, ...]:
    """A line of sight turns with its path's length, and each moving end has a random heading."""
    along = np.cos(math.pi * (np.arange(8 * _TURNS) + 0.5) / (8 * _TURNS))
    both = np.sort(np.add.outer(along, along if ends == 2 else 0), axis=None).reshape(_TURNS, -1)
    typical = np.sign(both.mean(axis=1)) * np.sqrt((both**2).mean(axis=1))
    return tuple(2 * math.pi * _moved_m(scenario) / wavelength_m(scenario) * typical)


@functools.lru_cache(maxsize=16)
def _table(law: _Law) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced reports, and a row of quantiles for each. Both are natural logarithms."""
    ends = np.array([0.0, 1.0])
    if law.scattered == 0:
        return ends, np.tile(_APART, (2, 1))
    blur = (_REACH * law.error_db + law.quantisation_db / 2) / _DB
    unchanged = law.correlation == 1 or (law.correlation == -1 and law.scattered == 1)
    if unchanged and not blur:
        return ends, ends[:, None] + _APART
    low, high = _usual_gains(law)
    reports = np.linspace(low - blur, high + blur, _ROWS)
    rows = []
    for report in reports:
        edges, weights = _old_gain(law, report)
        edges, weights = (np.exp(edges), weights) if unchanged else _new_gain(law, edges, weights)
        rows.append(np.log(_quantiles(edges, weights)) + _APART)
    return reports, np.array(rows)


def _usual_gains(law: _Law) -> tuple[float, float]:
    sight, reach = math.sqrt(1 - law.scattered), _REACH * math.sqrt(law.scattered / 2)
    return 2 * math.log(max(sight - reach, 1e-3)), 2 * math.log(sight + reach)


def _quantiles(edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
    below = np.concatenate([[0], np.cumsum(weights)])
    return np.interp(np.clip(CHANCES, 1e-9, 1 - 1e-6), below / below[-1], edges)


def _old_gain(law: _Law, report: float) -> tuple[np.ndarray, np.ndarray]:
    """The gain that was measured, as the edges of cells in its logarithm, and their weights."""
    error, half = law.error_db / _DB, law.quantisation_db / 2 / _DB
    if not error and not half:
        return np.array([report, report]), np.ones(1)
    low, high = report - half, report + half
    if error:
        least, most = _usual_gains(law)
        low, high = min(low - _REACH * error, least), max(high + _REACH * error, most)
    for _ in range(4):  # close in on where the weight lies
        edges = np.linspace(low, high, _OLD_GAINS + 1)
        gain = (edges[1:] + edges[:-1]) / 2
        fit = _log_rice(np.exp(gain / 2), math.sqrt(1 - law.scattered), law.scattered) + gain / 2
        if error and half > 1e-3 * error:
            near, far = (special.log_ndtr((h - abs(report - gain)) / error) for h in (half, -half))
            fit += near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
        elif error:
            fit -= ((report - gain) / error) ** 2 / 2
        kept = np.flatnonzero(fit >= fit.max() - _REACH**2 / 2)
        low, high = edges[max(kept[0] - 1, 0)], edges[min(kept[-1] + 2, _OLD_GAINS)]
    return edges, np.exp(fit - fit.max())


def _new_gain(law: _Law, edges: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gain after the delay, as the edges of cells and their weights."""
    centres, weights = _centres(law, np.exp((edges[1:] + edges[:-1]) / 4), weights)
    renewed = law.scattered * (1 - law.correlation**2)
    reach = _REACH * math.sqrt(renewed / 2) + 1e-6 * centres.max()
    edges = np.linspace(max(centres.min() - reach, 0), centres.max() + reach, _CELLS + 1)
    width = edges[1] - edges[0]
    cells = ((centres - edges[0]) / width).astype(int)  # centres in one cell are merged
    merged = np.bincount(cells, weights)
    taken = merged > 1e-12 * merged.max()
    centres = np.bincount(cells, weights * centres)[taken] / merged[taken]
    spread = _log_rice(edges[1:] - width / 2, centres[:, None], max(renewed, width**2 / 4))
    spread = np.exp(spread - spread.max(axis=1, keepdims=True))
    return edges**2, (merged[taken] / spread.sum(axis=1)) @ spread


def _centres(law: _Law, old: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the new complex gain's mean for `old` amplitudes, whose phases are unknown."""
    sight = math.sqrt(1 - law.scattered)
    if not sight:
        return abs(law.correlation) * old + 1e-12, weights
    pull = 2 * sight * old[:, None] / law.scattered  # of von Mises's law for the phase
    widest = np.minimum(math.pi, _REACH / np.sqrt(pull))
    phase = widest * ((2 * np.arange(_PHASES) + 1) / _PHASES - 1)
    likely = np.exp(pull * (np.cos(phase) - 1))
    likely *= weights[:, None] / likely.sum(axis=1, keepdims=True)
    scattered = old[:, None] * np.exp(1j * phase) - sight
    centres = abs(law.correlation * scattered[..., None] + sight * np.exp(1j * np.array(law.turns)))
    return centres.ravel() + 1e-12, np.repeat(likely, len(law.turns))


def _log_rice(amplitude: np.ndarray, centre: np.ndarray | float, power: float) -> np.ndarray:
    """The density of |centre + complex noise of this power|, as a logarithm, but for a constant."""
    bessel = special.i0e(2 * amplitude * centre / power)
    return np.log(amplitude * bessel) - (amplitude - centre) ** 2 / power
