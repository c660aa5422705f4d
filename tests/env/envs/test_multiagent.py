"""The PettingZoo environment, against PettingZoo's tests and the single environment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from wsp_agents import make_agent
from wsp_env import InputError, decode_observation, load_scenario
from wsp_env.multiagent import parallel_env
from wsp_env.tasks import TASKS

KINDS = [("allocation", "box"), ("allocation", "discrete"), ("matching", "box"), ("joint", "box")]
UNEVEN = {"scenario": "urban", "primaries": 3, "secondaries": 2, "subframes": 12, "battery_j": 1e-2}


@pytest.mark.parametrize(("task", "action_type"), KINDS)
@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass(task, action_type):
    parallel_api_test(parallel_env(task, action_type=action_type, **UNEVEN), 30)
    parallel_seed_test(lambda: parallel_env(task, action_type=action_type, **UNEVEN))


def test_it_converts_to_turns():
    api_test(parallel_to_aec(parallel_env(subframes=5)), 20)


@pytest.mark.parametrize(("task", "action_type"), KINDS)
def test_it_gives_the_single_environments_numbers(task, action_type):
    team = parallel_env(task, action_type=action_type, render_mode="ansi", **UNEVEN)
    single = gym.make(TASKS[task].env_id, action_type=action_type, render_mode="ansi", **UNEVEN)
    team.reset(seed=3), single.reset(seed=3)
    assert len(team.agents) == (3 if task == "allocation" else 6)
    while team.agents:
        action = single.action_space.sample()
        parts = dict(zip(team.agents, np.split(action, len(team.agents)), strict=True))
        seen, *results = team.step(dict(reversed(parts.items())))
        observation, *expected = single.step(action)
        assert results == [dict.fromkeys(parts, value) for value in expected]
        assert all(team.observation_space(name).contains(seen[name]) for name in parts)
        np.testing.assert_array_equal(team.state(), observation)
        assert team.render() == single.render()
    assert expected[2]


def test_a_candidate_pair_sees_its_own_links_and_nodes():
    team = parallel_env("joint", weights=list(range(1, 8)), **UNEVEN)
    team.reset(seed=0)
    seen, *_ = team.step({name: np.full(5, 0.9) for name in team.agents})
    whole = decode_observation(team.state(), team.scenario)
    assert (whole.partner >= 0).any()
    for m, n in np.ndindex(3, 2):
        own = decode_observation(seen[f"pair_{m}_{n}"], load_scenario("pair", subframes=12))
        nodes = [m, 3 + n, 5 + n]
        assert (own.gain_to_noise[0, 0] == whole.gain_to_noise[m, n]).all()
        assert (own.mean_gain_to_noise[0, 0] == whole.mean_gain_to_noise[m, n]).all()
        assert (own.weights == whole.weights[nodes]).all()
        assert (own.charge == whole.charge[nodes]).all()
        assert (own.partner[0] == 0) == (whole.partner[m] == n)
        assert own.subframe == 1


def test_a_single_pairs_reference_in_every_seat_equals_the_networks_reference():
    team = parallel_env(primaries=5, secondaries=3, weights=(1, 4, 2), subframes=30)
    agent = make_agent("reference", gym.make("wsp/Allocation-v0"))
    seen, _ = team.reset(seed=0)
    while team.agents:
        seen, *_, infos = team.step({name: agent.predict(seen[name])[0] for name in team.agents})
        assert infos["pair_0"]["cost"] == infos["pair_0"]["reference_cost"]


def test_a_primary_without_a_partner_sees_no_secondary():
    team = parallel_env(primaries=3, secondaries=1)
    seen, _ = team.reset(seed=0)
    whole = decode_observation(team.state(), team.scenario)
    m = whole.partner.argmin()
    own = decode_observation(seen[f"pair_{m}"], load_scenario("pair"))
    assert own.partner.tolist() == [-1]
    assert own.gain_to_noise[0, 0].tolist() == [whole.gain_to_noise[m, 0, 0], 0, 0, 0]
    assert own.weights.tolist() == [1, 0, 0]


def test_a_pickle_made_mid_episode_continues_identically():
    team = parallel_env()
    team.reset(seed=0)
    actions = {name: team.action_space(name).sample() for name in team.agents}
    team.step(actions)
    assert pickle.loads(pickle.dumps(team)).step(actions)[1:] == team.step(actions)[1:]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="Choose from: allocation, matching, joint"):
        parallel_env("weights")
    with pytest.raises(InputError, match="action_type='box'"):
        parallel_env("matching", action_type="discrete")
    team = parallel_env(primaries=2)
    with pytest.raises(ResetNeeded):
        team.step({})
    team.reset()
    for actions, message in [
        ({"pair_0": np.zeros(4)}, "no action for pair_1"),
        ({"pair_0": np.zeros(3), "pair_1": np.zeros(5)}, r"pair_0 must have shape \(4,\)"),
        ({"pair_2": np.zeros(4)}, "Unknown agent 'pair_2'"),
    ]:
        with pytest.raises(InputError, match=message):
            team.step(actions)
