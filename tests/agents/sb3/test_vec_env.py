"""The Stable-Baselines3 adapter, against the real package."""

import warnings

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from helpers import ALL_IDS
from wsp_agents import make_agent
from wsp_agents.sb3 import make_sb3_env
from wsp_env import InputError

SHORT = {"primaries": 2, "secondaries": 3, "subframes": 7, "battery_j": 3e-5}


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_it_steps_as_dummy_vec_env_does_across_episode_ends(env_id):
    ours = make_sb3_env(env_id, 3, **SHORT)
    theirs = make_vec_env(env_id, 3, env_kwargs=SHORT | {"render_mode": None})
    for env in (ours, theirs):
        env.seed(5)
        env.action_space.seed(0)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = 0
    for _ in range(40):
        actions = np.stack([ours.action_space.sample() for _ in range(3)])
        (*found, infos), (*wanted, wanted_infos) = ours.step(actions), theirs.step(actions)
        for a, b in zip(found, wanted, strict=True):
            np.testing.assert_array_equal(a, b, strict=True)
        for info, other in zip(infos, wanted_infos, strict=True):
            if "episode" in other:
                ends += 1
                episode = other.pop("episode") | {"t": info["episode"]["t"]}
                assert info.pop("episode") == pytest.approx(episode, abs=1e-6)
            np.testing.assert_equal(info, other)
    assert ends >= 15


def test_a_seed_and_options_apply_to_the_next_reset_only():
    env = make_sb3_env("wsp/Allocation-v0", 2)
    env.seed(3)
    first, second = env.reset(), env.reset()
    assert not np.array_equal(first, second)
    env.seed(3)
    env.set_options({"episode": 1})
    np.testing.assert_array_equal(env.reset(), second)


def test_attributes_are_those_of_one_copy():
    env = make_sb3_env("wsp/Joint-v0", 2)
    assert env.get_attr("action_space", 1) == [env.action_space]
    assert not env.has_attr("missing")
    with pytest.raises(InputError, match="share one environment"):
        env.set_attr("label", 1, indices=0)


def test_an_unknown_id_names_the_nearest():
    with pytest.raises(InputError, match="wsp/Joint-v1"):
        make_sb3_env("wsp/Joint-v9", 2)


@pytest.mark.parametrize("make", [make_sb3_env, make_vec_env])
def test_evaluate_policy_ranks_the_analytical_agents(make):
    returns = {}
    for name in ("exact", "reference", "greedy", "max_power", "random"):
        env = make("wsp/Joint-v0", 4)
        env.seed(0)
        with warnings.catch_warnings(action="error"):
            returns[name], _ = evaluate_policy(make_agent(name, env, seed=0), env, 8)
    assert returns["exact"] == 0
    assert returns["exact"] > returns["reference"] > returns["greedy"] > returns["max_power"]
    assert returns["max_power"] > returns["random"]


def test_ppo_trains_on_it_through_vec_normalize():
    env = VecNormalize(make_sb3_env("wsp/Matching-v0", 8, action_type="discrete", subframes=5))
    model = PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(128)
    assert [episode["l"] for episode in model.ep_info_buffer] == [5] * 24
    assert make_agent("reference", env).predict(env.get_original_obs())[0].shape == (8, 4)


def both_adapters(env_id="wsp/Matching-v1", **options):
    ours = make_sb3_env(env_id, 3, **options)
    theirs = make_vec_env(env_id, 3, env_kwargs=options | {"render_mode": None})
    for env in (ours, theirs):
        env.seed(5)
        env.reset()
    return ours, theirs


def test_attributes_and_methods_are_per_copy_as_in_dummy_vec_env():
    found = []
    for env in both_adapters(action_type="discrete", qos_primary=5.5):
        env.step(np.zeros((3, 4), int))
        found.append(
            [
                [s.gain_to_noise for s in env.get_attr("last_subframe", [2, 0])],
                [s.cost for s in env.env_method("get_wrapper_attr", "last_subframe", indices=1)],
                env.env_method("action_masks"),
                env.env_method("action_masks", indices=[-1]),
                env.env_method("has_wrapper_attr", "label"),
                env.env_method("set_wrapper_attr", "label", 1, force=False),
                env.env_method("set_wrapper_attr", "label", 7),
                env.get_attr("label"),
            ]
        )
    np.testing.assert_equal(*found)
    assert found[0][0][0].shape == (4, 4, 4)


@pytest.mark.parametrize(
    "options", [[{"episode": 9}, {}, {"episode": 4}], {"scenario": {"qos_primary": 1}}]
)
def test_options_apply_to_the_copies_that_get_them(options):
    observations = []
    for env in both_adapters():
        env.set_options(options)
        observations.append([env.reset(), env.reset()])
    np.testing.assert_array_equal(*observations)


def test_options_that_cannot_be_honoured_are_not_dropped():
    env = make_sb3_env("wsp/Allocation-v0", 2)
    for options, message in [
        ({"epsiode": 1}, "Did you mean 'episode'"),
        ([{"scenario": {"qos_primary": 1}}, {}], "share one scenario"),
    ]:
        env.set_options(options)
        with pytest.raises(InputError, match=message):
            env.reset()
    env.set_options({"qos_primary": 1})
    with pytest.warns(UserWarning, match="no effect"):
        env.reset()
    with pytest.warns(UserWarning, match="no effect"):
        env.set_attr("qos_primary", 1)


def test_a_scenario_set_during_training_takes_over_as_episodes_end():
    ours, theirs = both_adapters(subframes=3)
    ours.set_attr("scenario", {"qos_primary": 1})
    theirs.env_method("set_wrapper_attr", "scenario", {"qos_primary": 1})
    for _ in range(5):
        np.testing.assert_equal(*(env.step(np.zeros((3, 16)))[:3] for env in (ours, theirs)))
    assert ours.get_attr("scenario")[0].qos_primary == 1
