"""Fig. 7 and Table I: computation time, and how it grows with the grids.

Times are this thread's CPU time for a call, input checks included. The cases of a table take
turns, so a busy spell on the machine touches them all, and each reports its median. A batch repeats
its pairs, which suits the branch predictor, and shares one table of required SNRs, which helps
`exact`.
"""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wsp_agents.baselines.contract import best_offers
from wsp_env import Radio, allocate
from wsp_experiments.paper.setting import FIG6_PT_SR_M, FIG6_QOS, RADIO, fig6_gains

TIMED = ("newton", "kkt", "exhaustive", "exact", "random")
GRIDS = {
    "power": [replace(RADIO, power_step_db=step) for step in (4, 2, 1, 0.5)],
    "theta": [replace(RADIO, theta_step=step) for step in (0.02, 0.01, 0.005, 0.0025)],
}
# Table I as printed: method, name, complexity. Two rows adapt other papers' schemes.
_TABLE_I = [
    ("newton", "Proposed scheme", "O(log log(1/ε))"),
    ("exhaustive", "Optimal scheme", "O(P^3 Q)"),
    ("kkt", "KKT-based scheme", "O(L0 Q), an estimate"),
    ("contract", "Contract-based scheme, the letter's [1]", "O(Q)"),
    ("auction_fixed", "Distributed matching algorithm, the letter's [8]", "O(V/ε)"),
    ("auction", "The same with a shrinking ε (not in the letter)", ""),
    ("exact", "Exact (not in the letter)", ""),
]
_GROWING = ("newton", "exhaustive", "kkt", "contract", "exact")  # those that use the grids
_BATCH = 4096  # enough pairs to hide the cost of the call; one exhaustive search does that alone


class Effort(NamedTuple):
    """How long the timings run."""

    repeats: int
    seconds: float  # the least CPU time of one repeat of one case
    drops: int  # how many drops Table I is timed on

    @classmethod
    def for_drops(cls, drops: int) -> "Effort":
        """Full effort from 1,000 drops, and less for a smaller run."""
        share = min(drops / 1000, 1)
        return cls(max(3, round(9 * share)), 0.02 * share, max(1, round(16 * share)))


class _Case(NamedTuple):
    labels: dict[str, Any]
    pairs: int
    call: Callable[[], object]


def _case(method: str, gains: np.ndarray, radio: Radio, batch: bool, **labels: Any) -> _Case:
    repeats = _BATCH // len(gains) if batch and method != "exhaustive" else 1
    rows = np.tile(gains, (repeats, 1))
    if method == "contract":
        call = functools.partial(best_offers, rows, np.ones((len(rows), 3)), FIG6_QOS, radio)
    else:
        call = functools.partial(allocate, rows, qos=FIG6_QOS, method=method, radio=radio, seed=0)
    return _Case({"scheme": method, **labels}, len(rows), call)


def _seconds_per_pair(case: _Case, least: float) -> float:
    calls, spent, began = 0, 0.0, time.thread_time()
    while spent <= least:
        case.call()
        calls, spent = calls + 1, time.thread_time() - began
    return spent / calls / case.pairs


def _measure(cases: Sequence[_Case], effort: Effort, advance: Callable[[], None]) -> pd.DataFrame:
    for case in cases:  # compile, and fill the caches
        case.call()
    times = []
    for _ in range(effort.repeats):
        times.append([_seconds_per_pair(case, effort.seconds) for case in cases])
        advance()
    low, median, high = np.quantile(times, [0.25, 0.5, 0.75], axis=0)
    return pd.DataFrame([case.labels | {"pairs_per_call": case.pairs} for case in cases]).assign(
        time_s_median=median, time_s_q1=low, time_s_q3=high
    )


def time_table(effort: Effort, advance: Callable[[], None]) -> pd.DataFrame:
    """Fig. 7: the time for each pair, within a batch and in a call of its own."""
    cases = [
        _case(method, gain[None], RADIO, call == "batch", call=call, pt_sr_m=distance)
        for call in ("batch", "single")
        for distance, gain in zip(FIG6_PT_SR_M, fig6_gains(), strict=True)
        for method in TIMED
    ]
    return _measure(cases, effort, advance)


def growth_table(gains: np.ndarray, effort: Effort, advance: Callable[[], None]) -> pd.DataFrame:
    """The time for each pair as one grid grows and the other stays the letter's."""
    cases = []
    for grid, radios in GRIDS.items():
        for radio in radios:
            levels = len(radio.power_levels_w if grid == "power" else radio.theta_levels)
            cases += [
                _case(method, gains[: effort.drops], radio, True, grid=grid, levels=levels)
                for method in _GROWING
            ]
    return _measure(cases, effort, advance)


def tolerance_table(gains: np.ndarray) -> pd.DataFrame:
    """Mean iterations on servable drops as ε shrinks: the other half of Table I."""
    rows = []
    for method in ("newton", "kkt"):
        for tolerance in (10.0**-digits for digits in range(2, 13, 2)):
            a = allocate(gains, qos=FIG6_QOS, method=method, discrete=False, tolerance=tolerance)
            rows.append((method, tolerance, len(gains), a.iterations.mean()))
    return pd.DataFrame(rows, columns=["scheme", "tolerance", "drops", "iterations_mean"])


def complexity_table(growth: pd.DataFrame, bids: pd.DataFrame) -> pd.DataFrame:
    """Table I, with the exponents of time ∝ P^a Q^b and of bids ∝ (V/ε)^c fitted to the tables."""
    of_bids = {
        scheme: np.polyfit(np.log(rows.v_over_epsilon), np.log(rows.bids_mean), 1)[0]
        for scheme, rows in bids.groupby("scheme")
    }
    exponents = {
        key: np.polyfit(np.log(rows.levels), np.log(rows.time_s_median), 1)[0]
        for key, rows in growth.groupby(["scheme", "grid"])
    }
    return pd.DataFrame(
        {
            "name": name,
            "scheme": method,
            "stated_complexity": stated,
            "status": "measured" + ", as adapted here" * method.startswith(("contract", "auction")),
            "time_exponent_p": exponents.get((method, "power")),
            "time_exponent_q": exponents.get((method, "theta")),
            "bids_exponent": of_bids.get(method),
        }
        for method, name, stated in _TABLE_I
    )
