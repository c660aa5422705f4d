"""Solving pairs on demand gives what solving all of them gives, ties included."""

import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from oracles import RADIOS
from wsp_env import Radio, allocate, decode_observation, schedule
from wsp_env.solvers import scheduler
from wsp_env.solvers.pair_solutions import weights_of_pairs


def networks(scenario, links, copies):
    envs = gym.make_vec(
        "wsp/Joint-v0", copies, scenario=scenario, primaries=links, secondaries=links
    )
    return decode_observation(envs.reset(seed=0)[0], envs.unwrapped.scenario).gain_to_noise


def last_workspace(m, n):
    return scheduler._scratch(threading.get_ident(), m, n)


def awkward_networks(rng, kind, shape):
    exponents = {
        "spread": lambda: rng.uniform(2, 9, shape),
        "tied": lambda: rng.integers(5, 7, shape),
        "strong": lambda: rng.uniform(9, 14, shape),
        "weak": lambda: rng.uniform(-1, 5, shape),
        "wild": lambda: rng.uniform(-30, 60, shape),
    }
    return 10.0 ** exponents[kind]() * (rng.random(shape) > 0.03)


@pytest.mark.parametrize(
    ("protocol", "method"), [("df", "exact"), ("df", "newton"), ("af", "exact")]
)
@pytest.mark.parametrize("kind", ["spread", "tied", "strong", "weak", "wild"])
def test_the_schedule_is_that_of_all_pairs_to_the_bit(kind, protocol, method):
    rng = np.random.default_rng(0)
    for case, (m, n) in enumerate([(2, 2), (5, 3), (3, 5), (14, 14), (24, 15), (15, 24)] * 2):
        radio, qos = RADIOS[case % len(RADIOS)], rng.choice([0, 0.5, 2, 4], 2)
        gains, relay = awkward_networks(rng, kind, (10, m, n, 4)), ("sr", "st")[case % 2]
        weights = (
            rng.choice([0, 1e-6, 1, 1, 1, 30], (10, m + 2 * n)) if case > 5 else np.ones(m + 2 * n)
        )
        weights[..., 0] = 1
        options = {"radio": radio, "protocol": protocol}
        pairs = allocate(gains, weights_of_pairs(weights, m, relay), qos, method, **options)
        np.testing.assert_equal(
            tuple(schedule(gains, weights, qos, method, relay=relay, **options)),
            tuple(schedule(gains, weights, qos, relay=relay, pairs=pairs, **options)),
        )


@pytest.mark.parametrize("protocol", ["df", "af"])
@pytest.mark.parametrize("kind", ["spread", "strong", "weak", "wild"])
def test_no_bound_is_above_its_pairs_cost(kind, protocol):
    rng = np.random.default_rng(1)
    for radio in RADIOS:
        gains, qos = awkward_networks(rng, kind, (1, 400, 4)), rng.choice([0, 0.1, 3, 8], 2)
        weights = 10 ** rng.uniform(-8, 0, 801) * (rng.random(801) > 0.1)
        schedule(gains, weights, qos, radio=radio, protocol=protocol)
        bounds = last_workspace(1, 400)[0].cost
        of_pairs = weights_of_pairs(weights, 1, "sr")
        costs = allocate(gains, of_pairs, qos, "exact", radio=radio, protocol=protocol).wsp
        assert (bounds <= costs).all()


def test_a_whole_carrier_needs_few_pairs_and_costs_what_scipy_finds():
    for gains in networks("network", 100, 3):
        cost = allocate(gains, method="exact").wsp
        best = cost[linear_sum_assignment(cost)].sum()
        assert schedule(gains).wsp == pytest.approx(best, rel=1e-12)
        assert last_workspace(100, 100)[1].solved.mean() < 0.08


def test_threads_do_not_share_scratch_space():
    gains = networks("network", 24, 40)

    def solve(network):
        return schedule(network), [allocate(pair) for pair in network[0]]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(solve, gains)), list(map(solve, gains)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "exact"},
        {"protocol": "af"},
        {"discrete": False},
        {"theta0": 0.3, "tolerance": 1e-2},
        {"theta0": "test", "discrete": False, "radio": Radio(-20, 20.5, 4, 0.04)},
    ],
)
def test_one_pair_gets_what_it_gets_in_a_batch(options):
    rng = np.random.default_rng(2)
    gains = np.concatenate([awkward_networks(rng, k, (100, 4)) for k in ("spread", "weak", "wild")])
    weights, qos = rng.choice([0, 0.01, 1, 5], (300, 3)), rng.choice([0, 0.5, 3], (300, 2))
    weights[:, 0] += ~weights.any(axis=1)
    batch = allocate(gains, weights, qos, **options)
    for i in range(300):
        one = allocate(np.asfortranarray(gains)[i], weights[i].tolist(), qos[i], **options)
        for found, wanted in zip(one, batch, strict=True):
            assert isinstance(found, np.ndarray)
            np.testing.assert_array_equal(found, wanted[i, ...], strict=True)
