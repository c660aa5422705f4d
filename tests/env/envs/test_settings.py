"""Whatever a user sets on an environment is honoured, refused or warned of."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from helpers import ALL_IDS, IDS, Scripted
from wsp_agents import make_agent
from wsp_env import InputError, load_scenario

CHANGE = {"qos_primary": 1, "radio.p_max_dbm": 20, "report.delay": 1, "weights": (1, 2, 3)}


def steps(env, count=3):
    action = np.full(env.action_space.shape, 0.3)
    return [env.step(action) for _ in range(count)]


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_a_scenario_changed_at_reset_plays_as_one_made_so(env_id):
    env, made = gym.make(env_id), gym.make(env_id, **CHANGE)
    env.reset(seed=3), made.reset(seed=3), steps(env)
    assert data_equivalence(env.reset(options={"scenario": CHANGE}), made.reset(), exact=True)
    assert env.unwrapped.last_subframe.scenario.qos_primary == 3
    twin = copy.deepcopy(env)
    for _ in range(2):  # it holds from then on
        expected = steps(made), made.reset()
        assert data_equivalence((steps(env), env.reset()), expected, exact=True)
        assert data_equivalence((steps(twin), twin.reset()), expected, exact=True)
    assert env.unwrapped.scenario == made.unwrapped.scenario


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("env_id", ALL_IDS)
def test_agents_follow_a_change_of_scenario(env_id, mode):
    env = gym.make_vec(env_id, 3, mode, subframes_per_frame=1)
    agent = make_agent("reference", env)
    observations, _ = env.reset(seed=0, options={"scenario": CHANGE})
    info = env.step(agent.predict(observations)[0])[4]
    np.testing.assert_array_equal(info["cost"], info["reference_cost"])
    assert agent.scenario.qos_primary == 1


@pytest.mark.parametrize("policy", ["priorities", "inverse", "adaptive"])
def test_weight_policies_follow_it_too(policy):
    change = {"battery_j": (1e-4, 1e-3, 1e-5), "weights": (1, 2, 3)}
    options = {"scenario": "lifetime", "weight_policy": policy}
    env, made = gym.make(IDS[2], **options), gym.make(IDS[2], **options, **change)
    changed = env.reset(seed=0, options={"scenario": change})
    assert data_equivalence(changed, made.reset(seed=0), exact=True)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, {"primaries": 2}, "would change the spaces"),
        ({}, "network", "would change the spaces"),
        ({"action_type": "discrete"}, {"radio.power_step_db": 2}, "would change the spaces"),
        ({}, {"qos_primry": 2}, "Did you mean 'qos_primary'"),
        ({}, {"trace.file": "missing.npy"}, "missing.npy"),
        ({"reward": "scarcity", "battery_j": 1}, {"battery_j": "mains"}, "needs batteries"),
        ({"weight_policy": "inverse", "battery_j": 1}, {"battery_j": "mains"}, "needs batteries"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_and_changes_nothing(options, change, message):
    env, twin = (gym.make(IDS[0], **options).unwrapped for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(options={"scenario": change})
    assert env.scenario == twin.scenario
    assert data_equivalence(env.step(np.zeros(4)), twin.step(np.zeros(4)), exact=True)


def test_copies_change_their_scenario_together():
    env = gym.make_vec(IDS[0], 2)
    env.reset(seed=0)
    with pytest.raises(InputError, match="Reset them all"):
        env.reset(options={"scenario": CHANGE, "reset_mask": np.array([True, False])})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qos_primary": 1}, r'"scenario": \{"qos_primary"'),
        ({"fading.correlation": 0}, '"scenario"'),
        ({"scenaro": {}}, "Did you mean 'scenario'"),
        ({"difficulty": 3}, "'difficulty' has no effect"),
    ],
)
def test_a_reset_option_without_effect_is_warned_of(options, message):
    for env in (gym.make(IDS[0]), gym.make_vec(IDS[0], 2)):
        with pytest.warns(UserWarning, match=message):
            env.reset(options=options)


def test_an_assigned_scenario_takes_over_at_the_next_episode():
    easy = load_scenario("pair", qos_primary=1)
    env, made = gym.make(IDS[0]), gym.make(IDS[0], scenario=easy)
    env.reset(seed=0), made.reset(seed=0)
    env.set_wrapper_attr("scenario", easy)
    agent = make_agent("reference", env)
    assert env.unwrapped.scenario.qos_primary == 3  # still the one in play
    observation, _ = env.reset()
    assert data_equivalence(observation, made.reset()[0], exact=True)
    info = env.step(agent.predict(observation)[0])[4]
    assert info["cost"] == info["reference_cost"] == steps(made, 1)[0][4]["reference_cost"]
    fresh = gym.make(IDS[0]).unwrapped
    fresh.scenario = easy
    assert fresh.scenario == easy


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_an_assigned_scenario_takes_over_at_an_autoreset(mode):
    native = gym.make_vec(IDS[0], 2, subframes=2, autoreset_mode=mode)
    sync = gym.make_vec(IDS[0], 2, "sync", {"autoreset_mode": mode}, subframes=2)
    native.reset(seed=0), sync.reset(seed=0)
    native.scenario = CHANGE
    sync.set_attr("scenario", [CHANGE] * 2)
    assert data_equivalence(steps(native, 6), steps(sync, 6), exact=True)
    assert native.scenario.qos_primary == 1


def test_copies_that_end_apart_say_that_an_assigned_scenario_waits():
    env = gym.make_vec(IDS[0], 8, battery_j=1e-5)
    env.reset(seed=0)
    env.scenario = CHANGE
    with pytest.warns(UserWarning, match="not in play yet"):
        [env.step(np.zeros((8, 4)) + np.linspace(0, 0.6, 8)[:, None]) for _ in range(30)]
    env.reset()
    assert env.scenario.qos_primary == 1


@pytest.mark.parametrize("name", ["qos_primary", "reward", "stream", "action_type", "task"])
def test_setting_what_is_fixed_is_warned_of(name):
    env, envs = gym.make(IDS[0]), gym.make_vec(IDS[0], 2, "sync")
    for attempt in (
        lambda: setattr(env.unwrapped, name, "x"),
        lambda: env.set_wrapper_attr(name, "x"),
        lambda: envs.set_attr(name, "x"),
        lambda: setattr(gym.make_vec(IDS[0], 2), name, "x"),
    ):
        with pytest.warns(UserWarning, match=f"Setting {name} .* no effect"):
            attempt()
    assert (env.unwrapped.task, env.unwrapped.action_type) == ("allocation", "box")


def test_a_scenario_left_on_a_wrapper_does_not_mislead_an_agent():
    env = gym.make(IDS[0])
    env.scenario = load_scenario("pair", qos_primary=1)
    with pytest.warns(UserWarning, match="assigned to a wrapper"):
        agent = make_agent("reference", env)
    info = env.step(agent.predict(env.reset(seed=0)[0])[0])[4]
    assert info["cost"] == info["reference_cost"]


def test_a_time_limit_that_no_episode_reaches_is_warned_of(recwarn):
    for limit in (None, -1, 50, 100):
        gym.make(gym.spec(IDS[0]), max_episode_steps=limit)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="Pass subframes=500"):
        gym.make(IDS[0], max_episode_steps=500)


def test_keys_that_a_users_channel_replaces_are_warned_of(recwarn):
    channel = Scripted(np.ones((1, 1, 1, 4)))
    gym.make(gym.spec(IDS[0]), channel=channel)
    assert not recwarn.list
    gym.make(
        gym.spec(IDS[0]), channel=channel, noise={"bandwidth_hz": 9}, fading={"correlation": 0}
    )
    assert sorted(str(w.message).split()[0] for w in recwarn) == [
        "fading.correlation",
        "noise.bandwidth_hz",
    ]


def flags_at_death(env_id, **options):
    env = gym.make(gym.spec(env_id), scenario="lifetime", battery_j=5e-6, **options)
    agent, (observation, info) = make_agent("reference", env), env.reset(seed=1)
    while info["depleted"] < 0:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
    assert info["lifetime"] > 0
    return terminated, truncated


@pytest.mark.parametrize("env_id", [*IDS, "wsp/Joint-v1", "wsp/Weights-v1"])
@pytest.mark.parametrize("reward", ["survival", "scarcity", "regret", "cost", "graded"])
def test_a_death_terminates_just_where_the_reward_pays_for_living(env_id, reward):
    pays = reward in ("survival", "scarcity")
    assert flags_at_death(env_id, reward=reward) == (pays, not pays)


def test_a_users_reward_keeps_the_tasks_rule_unless_told_and_a_clash_is_warned_of(recwarn):
    assert flags_at_death(IDS[2], reward=lambda s: 1.0, death="terminate") == (True, False)
    assert flags_at_death(IDS[3], reward=lambda s: -s.cost, death="truncate") == (False, True)
    assert flags_at_death(IDS[2], reward=lambda s: -s.cost) == (False, True)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="dying pays. Pass death='truncate'"):
        assert flags_at_death(IDS[3], reward=lambda s: -s.cost) == (True, False)
    with pytest.warns(UserWarning, match="Pass death='terminate'"):
        flags_at_death(IDS[2], reward=lambda s: 1.0)


def test_a_choice_of_death_without_batteries_is_warned_of():
    with pytest.warns(UserWarning, match="death has no effect without batteries"):
        gym.make("wsp/Joint-v1", death="terminate")


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        (IDS[0], {"death": "stop"}, "Unknown death"),
        (IDS[0], {"reward": "thrift"}, "does not apply"),
        ("wsp/Rates-v0", {"reward": "graded"}, "does not apply"),
        (IDS[0], {"frameskip": 1}, "unexpected keyword argument 'frameskip'"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **options)
