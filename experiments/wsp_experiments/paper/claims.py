"""The letter's claims, each as a measured value and a test that it passes or fails.

The letter gives numbers only for iterations and times. The other thresholds are this package's.
"""

import itertools
import operator

import numpy as np
import pandas as pd

from wsp_env import allocate, weighted_sum_power
from wsp_experiments.paper.comparison import by_scheme
from wsp_experiments.paper.setting import FIG6_PT_SR_M, QOS_PRIMARY, QOS_SECONDARY, TOLERANCE

_COMPARE = {"<": operator.lt, ">": operator.gt}
_NEAR_PERCENT = 5

# The claim's name, what was measured, the value, and the test: a comparison and a threshold.
Claim = tuple[str, str, float, str, float]


def claims_table(
    outcomes: pd.DataFrame, iterations: pd.DataFrame, relays: pd.DataFrame, gains: np.ndarray
) -> pd.DataFrame:
    """The claims that need no clock. `gains` are the servable drops."""
    of_schemes = [*_power(outcomes), *_rates(outcomes), *_starts(iterations)]
    return _table([*of_schemes, *_convexity(gains), *_relays(relays)])


def timed_claims_table(times: pd.DataFrame) -> pd.DataFrame:
    """The claims on computation time, as medians over the distances of Fig. 7."""
    batch = times[times.call == "batch"]
    seconds = batch.pivot(index="pt_sr_m", columns="scheme", values="time_s_median")
    ratio = seconds.div(seconds.newton, axis=0).median()
    apart = max(ratio.kkt / 21, 21 / ratio.kkt)
    return _table(
        [
            ("kkt_slower", "kkt time / newton time (only newton is vectorised)", ratio.kkt, ">", 1),
            ("kkt_21_times_slower", "factor between that ratio and 21", apart, "<", 1.5),
            ("exhaustive_far_slower", "exhaustive time / newton time", ratio.exhaustive, ">", 100),
        ]
    )


def _table(claims: list[Claim]) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (name, measure, value, f"{sign} {limit:g}", bool(_COMPARE[sign](value, limit)))
            for name, measure, value, sign, limit in claims
        ],
        columns=["claim", "measure", "value", "test", "holds"],
    )


def _mean_by_rate(values: pd.Series) -> pd.Series:
    return values.groupby("qos_primary").mean()


def _power(outcomes: pd.DataFrame) -> list[Claim]:
    wsp, ee = by_scheme(outcomes, "wsp_w"), by_scheme(outcomes, "ee")
    means = wsp.groupby("qos_primary").mean()
    excess = 100 * _mean_by_rate(wsp.newton / wsp.exhaustive - 1).max()
    saving = 100 * _mean_by_rate(1 - wsp.newton / wsp.kkt).max()
    waste = (means.random / means.drop(columns="random").max(axis=1)).min()
    loss = 100 * _mean_by_rate(1 - ee.exhaustive / ee.max_ee).max()
    return [
        ("near_optimal", "mean % above the optimum, worst Q_p", excess, "<", _NEAR_PERCENT),
        ("lower_than_kkt", "mean % below kkt, best Q_p", saving, ">", 0.01),
        ("random_worst", "mean WSP / the next highest, least over Q_p", waste, ">", 1),
        ("matches_max_ee", "mean % of max_ee's EE lost, worst Q_p", loss, "<", _NEAR_PERCENT),
    ]


def _rates(outcomes: pd.DataFrame) -> list[Claim]:
    served = by_scheme(outcomes, "served")
    missed = 100 * (1 - _mean_by_rate(served.random).max())
    others = 100 * (1 - served.drop(columns="random").to_numpy().mean())
    rows = outcomes[outcomes.scheme.isin(["newton", "exhaustive"])]
    means = rows.groupby(["scheme", "qos_primary"], as_index=False).mean()
    ratios = [means.rate_primary / means.qos_primary, means.rate_secondary / QOS_SECONDARY]
    surplus = 100 * (np.max(ratios) - 1)
    return [
        ("random_misses_rates", "% of draws that miss a rate, best Q_p", missed, ">", 50),
        ("others_keep_rates", "% of their allocations that miss a rate", others, "<", 1e-9),
        ("rates_at_minimum", "mean % above the rate, worst case", surplus, "<", _NEAR_PERCENT),
    ]


def _starts(iterations: pd.DataFrame) -> list[Claim]:
    rows = iterations[(iterations.tolerance == TOLERANCE) & (iterations.algorithm == "safeguarded")]
    rows = rows[(rows.start != "previous_distance") | (rows.pt_sr_m > FIG6_PT_SR_M[0])]
    mean = rows.groupby(["channel", "start"]).iterations_mean.mean()
    cases = [
        ("cold_over_5", "from 0.25, static", ("static", "fixed"), ">", 5),
        ("warm_under_2_static", "from the same channel", ("static", "previous_subframe"), "<", 2),
        ("warm_under_2_moved", "from 1 km nearer", ("static", "previous_distance"), "<", 2),
        ("warm_under_2_fading", "under slow fading", ("fading", "previous_subframe"), "<", 2),
    ]
    return [(name, f"iterations {how}", mean[key], sign, at) for name, how, key, sign, at in cases]


def _relays(relays: pd.DataFrame) -> list[Claim]:
    errors = (relays.st_above_sr_db_mean / relays.st_above_sr_db_sem).abs().max()
    apart = 100 * (10 ** (relays.apart_db_median.max() / 10) - 1)
    return [
        ("relay_same_on_average", "standard errors between ST and SR, worst Q_p", errors, "<", 3),
        (
            "relay_same_on_a_drop",
            "median % between ST and SR, worst Q_p",
            apart,
            "<",
            _NEAR_PERCENT,
        ),
    ]


def _hessian() -> np.ndarray:
    """The Hessian of (1) in (θ, p_p, p_r, p_s). It is bilinear, so finite differences are exact."""
    step = 0.125
    moves, point = step * np.eye(4), np.array([0.125, 1, 1, 1])
    hessian = np.zeros((4, 4))
    for i, j in itertools.product(range(4), repeat=2):
        x = point + np.array([moves[i] + moves[j], moves[i], moves[j], np.zeros(4)])
        hessian[i, j] = weighted_sum_power(x[:, 0], x[:, 1:]) @ [1, -1, -1, 1] / step**2
    return hessian


def _convexity(gains: np.ndarray) -> list[Claim]:
    qos = [[(q_p, QOS_SECONDARY)] for q_p in QOS_PRIMARY]
    newton, kkt = (
        allocate(gains, qos=qos, method=m, discrete=False).wsp for m in ("newton", "kkt")
    )
    gap, eigenvalue = np.abs(newton / kkt - 1).max(), np.linalg.eigvalsh(_hessian())[0]
    return [
        ("nonconvex_in_powers", "least eigenvalue of the Hessian of (1)", eigenvalue, "<", 0),
        ("kkt_misses_optimum", "largest relative gap to newton, unrounded", gap, ">", 1e-6),
    ]
