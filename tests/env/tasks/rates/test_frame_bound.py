"""The bound of a frame of Rates, and which of its outages count as avoidable."""

import itertools

import numpy as np
import pytest

from frames import Given, Rough, asking, convex_frame, even, every_schedule, play, rough_options
from oracles import levels, rates
from wsp_env import Radio

UNLIMITED = {"p_min_dbm": -150, "p_max_dbm": 80}


def frame_of(gains, act=even, copies=1, mean=1e9, **options):
    """The true gains of a single frame of the first pair, and its last subframe."""
    channel, length = Given(gains[:, None, None], mean), len(gains)
    steps = play(
        act, copies, channel=channel, subframes=length, subframes_per_frame=length, **options
    )
    return np.array([s.gain_to_noise[0, 0, 0] for _, s, _ in steps]), steps[-1][1]


def random_frame(rng):
    gains = rng.exponential(size=(rng.integers(1, 21), 4)) * 10 ** rng.uniform(5, 6.5, 4)
    q_p, q_s = rng.uniform(0.2, 4, 2)
    weights = tuple(10 ** rng.uniform(-1, 1, 3))
    return gains, {"weights": weights, "qos_primary": q_p, "qos_secondary": q_s}


@pytest.mark.parametrize("seed", range(8))
def test_it_is_just_under_the_convex_optimum_where_no_limit_binds(seed):
    gains, options = random_frame(np.random.default_rng(seed))
    gains, s = frame_of(gains, radio=UNLIMITED, **options)
    bound = s.optimal_cost[0]
    optimum = convex_frame(gains, options["weights"], s.scenario.qos, None, bound)
    assert 0.99 <= bound / optimum <= 1 + 1e-6


def test_it_rises_with_the_convex_optimum_where_the_power_limit_binds():
    rng, raised = np.random.default_rng(0), []
    for _ in range(15):
        gains, options = random_frame(rng)
        free = frame_of(gains, radio=UNLIMITED, **options)[1].optimal_cost[0]
        for dbm in 10 * np.log10(free / max(options["weights"])) + np.arange(28, 50):
            radio = {"p_min_dbm": dbm - 80, "p_max_dbm": dbm}
            truth, s = frame_of(gains, radio=radio, **options)
            if s.outages[0] == s.excess_outages[0]:  # the least limit at which both can be paid
                break
        p_max, bound = s.scenario.radio.p_max_w, s.optimal_cost[0]
        optimum = convex_frame(truth, options["weights"], s.scenario.qos, p_max, bound)
        assert 0.99 <= bound / optimum <= 1 + 1e-6
        raised.append(bound / free)
    assert min(raised) > 0.998
    assert np.median(raised) > 1.02


def test_a_direct_transmission_is_bounded_by_water_filling():
    gains = np.random.default_rng(0).exponential(1e3, (20, 4))
    gains, s = frame_of(gains, mean=[1e3, 0, 0, 0], radio=UNLIMITED, qos_primary=1)
    best = np.sort(gains[:, 0])[::-1]
    level = min(2 ** ((20 - np.log2(best[:k]).sum()) / k) for k in range(1, 21))
    assert s.partner[0, 0] == -1
    assert 0.99 <= s.optimal_cost[0] / np.maximum(level - 1 / best, 0).mean() <= 1


def tiny_frames(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        gains = 10 ** rng.uniform(1.5, 4.5, (rng.integers(1, 4), 4))
        gains *= rng.random(gains.shape) > 0.08
        radio = Radio(0, 20, 20 if len(gains) == 3 else 5, rng.choice([0.1, 0.15]))
        weights = rng.permutation([1, rng.choice([0, 0.1, 1]), rng.uniform(0.1, 1)])
        q_p, q_s = rng.uniform(0.1, 2, 2) * rng.choice([1, 1, 3]) * (rng.random(2) > 0.1)
        options = {"weights": tuple(weights), "qos_primary": q_p, "qos_secondary": q_s}
        yield gains, options | {"radio": radio}


@pytest.mark.parametrize("protocol", ["df", "af"])
def test_no_sequence_of_levels_costs_less_and_no_unavoidable_outage_is_charged(protocol):
    found = []
    for gains, options in tiny_frames(120):
        gains, s = frame_of(gains, lambda env, _: [[-1, 0]], protocol=protocol, **options)
        weights, qos = s.weights[0], s.scenario.qos
        outages, wsp = every_schedule(gains, weights, qos, options["radio"], protocol)
        excused = s.outages[0] - s.excess_outages[0]
        assert excused >= outages.min()
        costs = wsp + np.maximum(outages - excused, 0) * options["radio"].p_max_w
        assert s.optimal_cost[0] <= costs.min() * (1 + 1e-12)
        found.append((outages.min(), excused))
    fewest, excused = np.transpose(found)
    assert np.bincount(fewest, minlength=3).min() >= 3
    assert (excused[fewest == 0] == 0).mean() > 0.9


def test_actions_can_avoid_every_outage_that_is_charged_for():
    charged = 0
    for gains, options in tiny_frames(60):
        thetas, powers = levels(options["radio"])
        full = rates(gains[:, None], thetas, np.full(3, powers[-1]))
        choices = np.concatenate([full, full[:, -1:] * [1, 0], full[:, :1] * [0, 1]], axis=1)
        plans = np.array(list(itertools.product(*choices))).swapaxes(0, 1)[:, :, None]
        _, s = frame_of(gains, asking(plans * (1 - 1e-5)), plans.shape[1], **options)
        assert s.excess_outages.min() == 0
        charged += s.excess_outages.any()
    assert charged >= 10


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 200), marks=pytest.mark.slow)])
def test_no_sequence_of_actions_costs_less(seeds):
    for seed in seeds:
        check_rough_episodes(seed)


def check_rough_episodes(seed):
    rng = np.random.default_rng(seed)
    options = rough_options(rng)
    spread = np.repeat([0, 0.1, 0.5, 3], 6)[:, None]

    def act(env, observation):
        return (spread * rng.normal(size=env.action_space.shape)).clip(-1, 1)

    for _, s, reward in play(act, len(spread), seed, channel=Rough(), **options):
        assert np.isfinite([reward, s.cost, s.reference_cost, s.optimal_cost]).all()
        assert (s.optimal_cost >= 0).all()
        assert (s.optimal_cost <= np.minimum(s.cost, s.reference_cost) * (1 + 1e-12)).all(), seed
