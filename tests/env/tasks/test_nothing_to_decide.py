"""A task says so where its scenario leaves the agent nothing to decide."""

import gymnasium as gym
import pytest

from helpers import ALL_IDS
from wsp_env.multiagent import parallel_env
from wsp_experiments import evaluate

ONE_LEVEL = {"radio": {"p_min_dbm": 0, "p_max_dbm": 0, "theta_step": 0.3}}
IDLE = [
    ("wsp/Rates-v0", {"scenario": "pair"}),
    ("wsp/Rates-v0", {"subframes": 1}),
    ("wsp/Rates-v0", {"qos_primary": 0, "qos_secondary": 0}),
    ("wsp/Matching-v1", {"scenario": "pair"}),
    ("wsp/Weights-v1", {"scenario": "network"}),
    ("wsp/Allocation-v1", ONE_LEVEL),
    ("wsp/Joint-v0", {"scenario": "pair", **ONE_LEVEL}),
]


@pytest.mark.parametrize(("env_id", "options"), IDLE)
def test_making_the_environment_warns_and_scoring_it_gives_a_note(env_id, options):
    with pytest.warns(UserWarning, match="nothing to decide"):
        scored = evaluate(env_id, episodes=1, **{"subframes": 2} | options)
    assert sum("nothing to decide" in note for note in scored.notes) == 1


def test_a_change_of_scenario_warns_too():
    env = gym.make("wsp/Rates-v0")
    with pytest.warns(UserWarning, match="nothing to decide"):
        env.reset(options={"scenario": {"subframes_per_frame": 1}})


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_default_has_something_to_decide():
    for env_id in ALL_IDS:
        gym.make(env_id)
    gym.make("wsp/Joint-v1", scenario="pair")
    pairs = parallel_env("rates")
    assert (pairs.scenario.subframes_per_frame, len(pairs.possible_agents)) == (20, 4)


@pytest.mark.parametrize("env_id", ["wsp/Allocation-v0", "wsp/Rates-v0"])
def test_a_reward_that_pays_for_living_warns_where_dropping_links_prolongs_life(env_id):
    with pytest.warns(UserWarning, match="does not charge for outages"):
        gym.make(env_id, reward="survival", battery_j=1e-4)
