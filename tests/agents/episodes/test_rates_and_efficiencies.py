"""The metrics of rate and energy efficiency, against equations (1) to (3) written out again."""

from math import log2

import gymnasium as gym
import numpy as np
import pytest

from helpers import Scripted, subframes
from wsp_agents import make_agent
from wsp_env import energy_efficiency, weighted_sum_energy_efficiency
from wsp_experiments import evaluate

NAMES = ["rate_primary", "rate_secondary", "energy_efficiency", "weighted_sum_energy_efficiency"]
SIZES = {"primaries": 3, "secondaries": 2, "weights": [1, 2, 3, 40, 50, 6, 7]}


def carried(gains, n, theta, p_p, p_r, p_s):
    if n < 0:
        return log2(1 + gains[0][0] * p_p), 0
    pp, ps, sp, ss = gains[n]
    snr = min(ps * p_p, pp * p_p + sp * p_r)
    return theta * log2(1 + snr), (1 - 2 * theta) * log2(1 + ss * p_s)


def by_hand(played, credit):
    """For 3 primaries and 2 secondaries. In Rates, `credit` holds each subframe's report."""
    bits, spent = np.zeros(5), np.zeros(5)
    paid = [s for s in played if s.depleted < 0]
    for t, s in enumerate(paid):
        for m, (n, theta, (p_p, p_r, p_s)) in enumerate(
            zip(s.partner, s.theta, s.power_w, strict=True)
        ):
            rates = np.array(carried(s.gain_to_noise[m], n, theta, p_p, p_r, p_s))
            if credit:  # the report is the subframe before; the first is not known here
                sent = carried(paid[t - 1].gain_to_noise[m], n, theta, p_p, p_r, p_s)
                rates = np.minimum(rates, sent) if t else s.credited[m]
            bits[m] += rates[0]
            spent[m] += p_p if n < 0 else theta * (p_p + p_r)
            if n >= 0:
                bits[3 + n] += rates[1]
                spent[3 + n] += (1 - 2 * theta) * p_s
    each = [w * b / e for w, b, e in zip([1, 2, 3, 6, 7], bits, spent, strict=True) if e]
    return [
        bits[:3].mean() / len(paid),
        bits[3:].mean() / len(paid),
        sum(bits) / sum(spent),
        sum(each),
    ]


@pytest.mark.parametrize(
    ("task", "changes"),
    [
        ("joint", {"qos_secondary": 11, "fading.correlation": 0.7}),
        pytest.param("rates", {"subframes_per_frame": 4}, marks=pytest.mark.slow),
    ],
)
def test_with_outages_direct_links_idle_secondaries_and_an_unpaid_subframe(task, changes):
    options = SIZES | changes | {"battery_j": 1e-3, "report.delay": 1, "subframes": 200}
    rows = evaluate(task, "network", episodes=2, seed=4, **options).episodes
    env = gym.make(f"wsp/{task.title()}-v0", scenario="network", stream="evaluate", **options)
    for episode, seed in enumerate([4, None]):
        played = [s for s, *_ in subframes(env, make_agent("reference", env), seed)]
        expected = by_hand(played, credit=task == "rates")
        assert rows.loc[episode, NAMES].tolist() == pytest.approx(expected, rel=1e-5)
        assert played[-1].depleted >= 0
        assert played[-1].power_w.any()
        assert any((s.power_w[s.partner < 0, 0] > 0).any() for s in played)
        if task == "rates":
            assert any((s.credited < 0.9 * s.rates).any() for s in played[:-1])
        else:
            assert any((~s.served & (s.partner >= 0)).any() for s in played)
            assert any((s.partner >= 0).sum() < 2 for s in played)


def test_one_subframe_of_one_pair_has_the_efficiencies_of_the_allocators_functions():
    options = {"subframes": 1, "weights": [2, 9, 5]}
    found = evaluate(episodes=1, **options).episodes.iloc[0]
    env = gym.make("wsp/Allocation-v0", stream="evaluate", **options)
    ((s, *_),) = subframes(env, make_agent("reference", env))
    pair = s.gain_to_noise[0, 0], s.theta[0], s.power_w[0]
    assert found[NAMES[2]] == pytest.approx(energy_efficiency(*pair))
    assert found[NAMES[3]] == pytest.approx(weighted_sum_energy_efficiency(*pair, (2, 5)))


def test_silence_scores_zero_and_an_episode_that_cannot_start_has_no_score():
    silent = evaluate(episodes=1, subframes=2, channel=Scripted(np.zeros((1, 1, 1, 4))))
    assert silent.episodes.loc[0, NAMES].tolist() == [0, 0, 0, 0]
    assert evaluate(episodes=1, battery_j=1e-15).episodes.loc[0, NAMES].isna().all()
