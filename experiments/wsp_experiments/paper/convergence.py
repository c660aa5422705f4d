"""Fig. 6, and how often the printed algorithm fails or misses the optimum.

An iteration is one evaluation of W′ and W″. The last one, whose step is below the tolerance,
counts, so a start at the optimum takes 1. So do the bisections of the safeguarded method.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wsp_env import achieved_rates, allocate
from wsp_experiments.paper import setting
from wsp_experiments.paper.comparison import servable
from wsp_experiments.paper.printed_algorithm import FAILURES, algorithm_1, make_link
from wsp_experiments.paper.setting import FIG6_PT_SR_M, FIG6_QOS, QOS_SECONDARY, RADIO, TOLERANCE

TOLERANCES = (TOLERANCE, 1e-3)
CORRELATION = 0.99  # of the fading coefficients, from one subframe to the next
FIXED_START = 0.25
MISS = 0.01  # an answer misses if it is this far above the continuous optimum

Row = dict[str, Any]


def feasible_interval(gains: np.ndarray, qos: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest θ at which full power reaches both rates."""
    primary, secondary = achieved_rates(gains, 1 / 3, np.full(3, RADIO.p_max_w)).T * 3
    return qos[0] / primary, (1 - qos[1] / secondary) / 2


def iteration_table(samples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Iterations against distance, for each algorithm, channel, start and tolerance."""
    before = setting.rayleigh((samples, 4), rng)
    now = CORRELATION * before + np.sqrt(1 - CORRELATION**2) * setting.rayleigh((samples, 4), rng)
    rows: list[Row] = []
    for tolerance in TOLERANCES:
        parts = {
            "static": [*_static(tolerance), *_printed(tolerance)],
            "fading": list(_fading(abs(before) ** 2, abs(now) ** 2, tolerance)),
        }
        for channel, part in parts.items():
            rows += [{"tolerance": tolerance, "channel": channel} | row for row in part]
    return pd.DataFrame(rows)


def _row(algorithm: str, start: str, distance: float, iterations: Any, failure: str = "") -> Row:
    counts = pd.Series(iterations, dtype=float)
    return {
        "algorithm": algorithm,
        "start": start,
        "pt_sr_m": distance,
        "samples": counts.count(),
        "iterations_mean": counts.mean(),
        "iterations_sem": counts.sem(),
        "failure": failure,
    }


def _safeguarded(
    distance: float, gains: np.ndarray, tolerance: float, **warm: np.ndarray
) -> Iterator[Row]:
    starts: dict[str, Any] = {"fixed": FIXED_START, "middle": None, "test": "test", **warm}
    for start, theta0 in starts.items():
        a = allocate(gains, qos=FIG6_QOS, discrete=False, theta0=theta0, tolerance=tolerance)
        yield _row("safeguarded", start, distance, a.iterations[a.feasible])


def _optimal_theta(gains: np.ndarray, tolerance: float) -> np.ndarray:
    return allocate(gains, qos=FIG6_QOS, discrete=False, tolerance=tolerance).theta


def _static(tolerance: float) -> Iterator[Row]:
    last = np.zeros(1)  # the first distance has no predecessor, and starts cold
    for distance, gains in zip(FIG6_PT_SR_M, setting.fig6_gains()[:, None], strict=True):
        theta = _optimal_theta(gains, tolerance)
        yield from _safeguarded(
            distance, gains, tolerance, previous_subframe=theta, previous_distance=last
        )
        exact = allocate(gains, qos=FIG6_QOS, method="exact")
        yield _row("exact", "none", distance, exact.iterations)
        last = theta


def _fading(before: np.ndarray, now: np.ndarray, tolerance: float) -> Iterator[Row]:
    """Means over the subframes that can be served. After one that cannot, the start is cold."""
    for distance, gains in zip(FIG6_PT_SR_M, setting.fig6_gains(), strict=True):
        theta = _optimal_theta(gains * before, tolerance)
        yield from _safeguarded(distance, gains * now, tolerance, previous_subframe=theta)


def _printed(tolerance: float) -> Iterator[Row]:
    """Warm starts are the printed algorithm's own answers. Where it has none, they are cold."""
    gains, last = setting.fig6_gains(), np.nan
    middles = np.mean(feasible_interval(gains, FIG6_QOS), axis=0).tolist()
    for distance, gain, middle in zip(FIG6_PT_SR_M, gains, middles, strict=True):
        link = make_link(gain, FIG6_QOS, RADIO)
        own = algorithm_1(link, middle, tolerance).theta
        starts = {
            "fixed": FIXED_START,
            "middle": middle,
            "previous_subframe": own,
            "previous_distance": last,
        }
        for start, theta0 in starts.items():
            answer = algorithm_1(link, middle if np.isnan(theta0) else theta0, tolerance)
            count = [] if answer.failure else [answer.iterations]
            yield _row("printed", start, distance, count, answer.failure)
        last = own


def failure_table(gains: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The share of drops with each outcome of the printed algorithm, before any rounding.

    The drops are those that can be served at every rate, without and with Rayleigh fading.
    """
    channels = {
        "path_loss": gains,
        "rayleigh": gains * abs(setting.rayleigh(gains.shape, rng)) ** 2,
    }
    rows = []
    for channel, drawn in channels.items():
        kept = drawn[servable(drawn)]
        for start, q_p in itertools.product(("fixed", "middle"), setting.QOS_PRIMARY):
            rows.append(
                {"channel": channel, "start": start, "qos_primary": q_p, "drops": len(kept)}
                | {"infeasible_drops_left_out": len(drawn) - len(kept)}
                | _shares(kept, (q_p, QOS_SECONDARY), start)
            )
    return pd.DataFrame(rows)


def _shares(gains: np.ndarray, qos: tuple[float, float], start: str) -> Row:
    low, high = feasible_interval(gains, qos)
    starts = (low + high) / 2 if start == "middle" else np.full(len(gains), FIXED_START)
    optimum = allocate(gains, qos=qos, discrete=False).wsp
    outcomes = []
    for gain, theta0, least in zip(gains, starts.tolist(), optimum, strict=True):
        answer = algorithm_1(make_link(gain, qos, RADIO), theta0, TOLERANCE)
        outcomes.append(
            answer.failure or ("missed" if answer.wsp > least * (1 + MISS) else "found")
        )
    seen = pd.Series(outcomes, dtype=object)
    shares = {name: (seen == name).mean() for name in ("found", "missed", *FAILURES)}
    outside = pd.Series((starts < low) | (starts > high)).mean()
    return shares | {"failed": seen.isin(FAILURES).mean(), "started_outside_interval": outside}
