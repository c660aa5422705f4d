import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from helpers import Scripted, ScriptedHarvest, subframes
from oracles import levels, network_optimum, partial_matchings, rates
from wsp_agents import make_agent
from wsp_env import InputError, Radio, lifetime_bound, load_scenario
from wsp_experiments import evaluate

COARSE = Radio(-20, 20, 5, 0.05)
ENERGY = {"amplifier_efficiency": 0.5, "idle_w": 2e-4}


def schedules(gain, scenario):
    """The energies of every undominated way to serve a 1×N network's primary and one secondary."""
    theta, power = levels(COARSE)
    points = np.array(list(itertools.product(theta, power, power, power)))
    shares = np.column_stack([points[:, 0], points[:, 0], 1 - 2 * points[:, 0]])
    options = []
    for (n,) in partial_matchings(1, scenario.secondaries):
        if n >= 0:
            ok = (rates(gain[0, n], points[:, 0], points[:, 1:]) >= 3).all(1)
            watts = np.zeros((ok.sum(), scenario.nodes))
            watts[:, [0, 1 + n, 1 + scenario.secondaries + n]] = (shares * points[:, 1:])[ok]
            options += [w for w in watts if (watts <= w).all(1).sum() == 1]
    model = scenario.energy
    return 1e-3 * (np.array(options) / model.amplifier_efficiency + model.idle_w)


def can_last(options, capacity, integer):
    """Whether one schedule for each subframe, or a mix of them, fits the batteries."""
    finite = np.isfinite(capacity)
    shares = np.concatenate(options)[:, finite] / capacity[finite]
    one_each = sparse.block_diag([np.ones((1, len(o))) for o in options])
    limits = [optimize.LinearConstraint(one_each, 1, 1), optimize.LinearConstraint(shares.T, ub=1)]
    return optimize.milp(np.zeros(len(shares)), integrality=integer, constraints=limits).success


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options",
    [
        {"secondaries": 1, "battery_j": 1e-5},
        {"secondaries": 2, "battery_j": [1e-5, 2e-6, np.inf, 3e-6, 5e-6]},
        {"secondaries": 2, "battery_j": 2e-5, "energy": ENERGY},
    ],
)
def test_the_bound_is_that_of_an_independent_linear_programme(options, seed):
    scenario = load_scenario("lifetime", primaries=1, radio=COARSE, **options)
    gains = 10 ** np.random.default_rng(seed).uniform(5.3, 6.7, (90, 1, scenario.secondaries, 4))
    bound = lifetime_bound(scenario, channel=Scripted(gains))
    assert 5 < bound.subframes < 89
    ways = [schedules(gain, scenario) for gain in gains[: bound.subframes + 1]]
    assert not can_last(ways, scenario.node_battery_j, integer=True)
    assert not can_last(ways, scenario.node_battery_j, integer=False)
    assert can_last(ways[:-1], scenario.node_battery_j * 1.002, integer=False)


def test_the_returned_weights_certify_the_bound():
    scenario = load_scenario("lifetime", primaries=3, secondaries=2, battery_j=[3e-5, 1e-5, 2e-5])
    bound = lifetime_bound(scenario, seed=3)
    env = gym.make("wsp/Weights-v0", scenario=scenario, battery_j=1)
    played = subframes(env, make_agent("equal", env), seed=3, steps=bound.subframes + 1)
    least = [
        network_optimum(s.gain_to_noise, bound.weights, (3, 3), Radio())[1] for s, *_ in played
    ]
    assert 1e-3 * sum(least[:-1]) <= bound.weights @ scenario.node_battery_j < 1e-3 * sum(least)
    assert not bound.truncated


@pytest.mark.parametrize(
    "options",
    [
        {"allocator": "exact"},
        {"primaries": 3, "secondaries": 1, "energy": ENERGY},
        {"primaries": 1, "secondaries": 3, "battery_j": [1e-5, "mains", 1e-6]},
        pytest.param({"battery_j": 1e-7}, marks=pytest.mark.slow),
        {"scenario": "lpwan", "battery_j": 1e-3},
    ],
)
def test_no_policy_outlives_the_bound(options):
    agents = ["random", "equal", "priorities:5,0,1", "inverse", "exponential", "adaptive"]
    options = {"battery_j": 1.5e-5} | options
    rows = evaluate("weights", agents=agents, episodes=12, bound=True, **options).episodes
    assert (rows["lifetime"] <= rows["bound"]).all()
    assert rows["bound_fraction"].isna().equals(rows["bound"] == 0)
    assert rows["bound_fraction"].max() > 0.9 or not rows["bound"].any()


def test_a_bound_beyond_the_episode_says_so():
    bound = lifetime_bound(load_scenario("lifetime", subframes=20, battery_j=1))
    assert (bound.subframes, bound.truncated) == (20, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"report.delay": 1}, "late"),
        ({"report.error_db": 1}, "noisy"),
        ({"report.quantisation_db": 1}, "quantised"),
        ({"subframes_per_frame": 2}, "held"),
        ({"battery_j": None}, "needs batteries"),
    ],
)
def test_there_is_no_bound_where_its_assumptions_fail(options, message):
    with pytest.raises(InputError, match=message):
        lifetime_bound(load_scenario("lifetime", **options))
    result = evaluate("weights", episodes=2, bound=True, subframes=5, **options)
    assert "bound_fraction" not in result.agents["reference"]
    assert any(message in note for note in result.notes)


def longest_life(options, capacity, harvest):
    """Brute force over every sequence of schedules, less the charges that others dominate."""
    charges = capacity[None]
    for t, ways in enumerate(options):
        left = (charges[:, None] - ways).reshape(-1, len(capacity))
        left = np.unique(np.minimum(left[(left >= 0).all(1)] + harvest[t], capacity), axis=0)
        if not len(left):
            return t
        charges = left[(left[:, None] <= left).all(2).sum(1) == 1]
    return len(options)


def a_mix_can_last(options, capacity, harvest):
    """Whether every window's energy fits the battery and what the window harvests in time."""
    count, shares = len(options), np.concatenate(options) / capacity
    subframe = np.arange(count).repeat([len(ways) for ways in options])
    windows = list(itertools.combinations(range(count + 1), 2))
    rows = np.concatenate([shares.T * ((a <= subframe) & (subframe < b)) for a, b in windows])
    most = np.concatenate([1 + (harvest[a : b - 1] / capacity).sum(0) for a, b in windows])
    one_each = optimize.LinearConstraint(subframe == np.arange(count)[:, None], 1, 1)
    limits = [one_each, optimize.LinearConstraint(rows, ub=most)]
    return optimize.milp(np.zeros(len(shares)), constraints=limits).success


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_with_a_harvest_the_bound_is_a_linear_programmes_and_no_schedule_outlives_it(seed):
    rng, capacity = np.random.default_rng(seed), np.array([1.5e-6, 1e-6, 1e-6])
    gains = 10 ** rng.uniform(5.8, 6.7, (30, 1, 1, 4))
    # An early day overflows the batteries, and a night with a few gleams follows.
    sunny = (np.arange(30) < 5)[:, None] | (rng.random((30, 3)) < 0.05)
    harvest = sunny * rng.uniform(0, 1, (30, 3)) * capacity
    scenario = load_scenario("pair", radio=COARSE, battery_j=capacity, subframes=30)
    bound = lifetime_bound(
        scenario, channel=Scripted(gains), harvest=ScriptedHarvest(harvest * 1e3)
    )
    ways = [schedules(gain, scenario) for gain in gains[: bound.subframes + 1]]
    assert 5 < longest_life(ways, capacity, harvest) <= bound.subframes < 30
    assert not a_mix_can_last(ways, capacity, harvest)
    assert a_mix_can_last(ways[:-1], capacity * 1.003, harvest * 1.003)
    assert can_last(ways, capacity + harvest[: bound.subframes].sum(0), integer=False)  # overflow


def test_with_a_harvest_the_returned_weights_certify_the_bound():
    options = {"primaries": 2, "secondaries": 2, "energy.day_subframes": 24, "battery_j": 8e-6}
    scenario = load_scenario("harvest", **options)
    bound = lifetime_bound(scenario, seed=3)
    env = gym.make("wsp/Weights-v0", scenario=scenario, battery_j=1)
    played = [s for s, *_ in subframes(env, make_agent("equal", env), 3, bound.subframes + 1)]
    w, harvest = bound.weights, np.array([s.harvest_j for s in played])
    least = sum(
        network_optimum(s.gain_to_noise, row, (3, 3), Radio())[1]
        for s, row in zip(played, w, strict=True)
        if row.any()
    )
    rises = w[0].sum() + np.maximum(np.diff(w, axis=0), 0).sum()
    assert 1e-3 * least > 8e-6 * rises + (np.minimum(w[:-1], w[1:]) * harvest[:-1]).sum()
    assert bound.subframes > lifetime_bound(scenario, seed=3, energy={"harvest_w": 0}).subframes


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    links=st.tuples(st.integers(1, 3), st.integers(1, 3)),
    battery_j=st.tuples(st.floats(2e-6, 2e-5), st.sampled_from(["mains", 3e-6]), st.just(1e-5)),
    watts=st.floats(1e-5, 2e-3),
    is_daily=st.booleans(),
    day=st.integers(12, 100),
    idle_w=st.sampled_from([0, 1e-4]),
    relay=st.sampled_from(["sr", "st"]),
    seed=st.integers(0, 1000),
)
def test_no_policy_outlives_the_bound_under_any_harvest(
    links, battery_j, watts, is_daily, day, idle_w, relay, seed
):
    energy = {"harvest_w": {"mean_w": watts} if is_daily else watts, "day_subframes": day}
    options = dict(zip(("primaries", "secondaries"), links, strict=True))
    options |= {"battery_j": battery_j, "energy": energy | {"idle_w": idle_w}, "relay": relay}
    agents = ["random", "inverse", "exponential:6", "adaptive"]
    options |= {"allocator": "exact", "subframes": 150, "bound": True}
    rows = evaluate("weights", "lifetime", agents, 4, seed, **options).episodes
    assert (rows["lifetime"] <= rows["bound"]).all()
