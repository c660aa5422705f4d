"""The floor under the outage rate, and the note on a missed target that gives it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from oracles import levels
from wsp_env import InputError, load_scenario
from wsp_env.toolkit import Codings
from wsp_experiments import evaluate
from wsp_experiments.scoring.outage_floor import CAUSES, outage_floor

# A weak radio with few levels: links are often out of reach, and every action can be tried.
RADIO = {"p_min_dbm": -24, "p_max_dbm": -15, "power_step_db": 3, "theta_step": 0.1}
STALE = {"radio": RADIO, "report.delay": 2, "qos_primary": 1.5, "qos_secondary": 1, "subframes": 1}
EPISODES = 60


def fewest_outages(task, scenario):
    """Each episode's least avoidable and total outages, from playing every action that may help."""
    env = gym.make_vec(f"wsp/{task.title()}-v0", EPISODES, scenario=scenario)
    (thetas, powers), m, n = levels(scenario.radio), scenario.primaries, scenario.secondaries
    partners = (
        {None} if task == "allocation" else set(itertools.permutations([*range(n), *[-1] * m], m))
    )
    splits = [None] if task == "matching" else itertools.product(thetas, repeat=m)
    found = []
    for partner, theta in itertools.product(partners, splits):
        observation, _ = env.reset(seed=[0] * EPISODES, options={"episode": np.arange(EPISODES)})
        decision = {} if partner is None else {"partner": np.tile(partner, (EPISODES, 1))}
        if theta is not None:
            decision["theta"] = np.tile(theta, (EPISODES, 1))
            decision["power_w"] = np.full((EPISODES, m, 3), powers[-1])
        env.step(env.encode_action(observation, **decision))
        found.append([env.last_subframe.excess_outages, env.last_subframe.outages])
    return np.min(found, axis=0) / (m + n)


@pytest.mark.parametrize("task", ["allocation", "matching", "joint"])
@pytest.mark.parametrize(("m", "n"), [(2, 1), (2, 3)])
def test_the_floor_is_the_least_that_any_action_reaches(task, m, n):
    scenario = load_scenario("pair", primaries=m, secondaries=n, **STALE)
    floors = outage_floor(Codings(task, scenario), {}, EPISODES, 0)
    avoidable, unserved = fewest_outages(task, scenario)
    np.testing.assert_allclose(floors["floor"], avoidable)
    np.testing.assert_allclose(floors["floor"] + floors["unservable"], unserved)
    assert (floors >= 0).all(axis=None)
    present = [cause for cause in CAUSES if floors[cause].any()]
    assert present == list(CAUSES)[: 3 if task == "matching" else 2]


@pytest.mark.parametrize("task", ["allocation", "matching", "joint", "weights"])
def test_a_current_report_leaves_no_floor(task):
    scenario = load_scenario("lifetime", battery_j=2e-5, qos_primary=5, subframes=30)
    floors = outage_floor(Codings(task, scenario), {}, 5, 0)
    assert not floors["floor"].any()


def test_in_margins_only_pairs_without_hope_make_the_floor_and_no_margin_is_below_it():
    scenario = load_scenario("stale", **STALE | {"subframes": 20})
    floors = outage_floor(Codings("margins", scenario), {"stream": "evaluate"}, EPISODES, 0)
    dropped = outage_floor(Codings("allocation", scenario), {"stream": "evaluate"}, EPISODES, 0)
    assert floors["floor"].mean() < dropped["floor"].mean() / 2
    assert not floors[["direct_transmissions", "supplied_powers"]].any(axis=None)
    played = evaluate("margins", scenario, ["margin:-10", "margin:0", "margin:30"], EPISODES)
    for _, rows in played.episodes.groupby("agent"):
        assert (rows["outage_rate"].to_numpy() >= floors["floor"] - 1e-12).all()
        unservable = rows["unserved_rate"] - rows["outage_rate"]
        np.testing.assert_allclose(unservable, floors["unservable"], atol=1e-12)


def test_rates_has_no_floor():
    with pytest.raises(InputError, match="whole frame"):
        outage_floor(Codings("rates", load_scenario("deadline")), {}, 1, 0)
