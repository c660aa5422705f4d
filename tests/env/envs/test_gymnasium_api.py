import copy
import json
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from helpers import ALL_IDS, IDS, SPACES, Scripted
from wsp_env import InputError
from wsp_env.scenarios.loading import BUILT_IN

# Episodes that end at different times, by death and by their length.
SHORT = {"primaries": 2, "secondaries": 3, "subframes": 7, "battery_j": 6e-6}
BUSY = {
    "scenario": "urban",
    "subframes": 12,
    "battery_j": 2e-4,
    "report": {"delay": 2, "error_db": 1.0},
}


class Drifting:
    def reset(self, scenario, rng):
        self.level = 10 ** rng.uniform(5, 7, (scenario.primaries, scenario.secondaries, 4))
        return self.level

    def step(self, rng):
        self.level = self.level * rng.uniform(0.5, 2, self.level.shape)
        return self.level


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "action_type"), SPACES)
def test_gymnasiums_checker_passes_without_a_warning(env_id, action_type):
    check_env(gym.make(gym.spec(env_id), action_type=action_type).unwrapped)


@pytest.mark.parametrize(("env_id", "action_type"), SPACES)
def test_stable_baselines_checker_passes_without_a_warning(env_id, action_type, recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gym.make(gym.spec(env_id), action_type=action_type))
    assert not recwarn.list


def small_enough(env_id, action_type):
    one_pair = (env_id, action_type) == ("wsp/Margins-v0", "indexed")
    return (
        SHORT
        | {"action_type": action_type}
        | ({"primaries": 1, "secondaries": 1} if one_pair else {})
    )


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *((env_id, small_enough(env_id, kind)) for env_id, kind in SPACES),
        ("wsp/Rates-v0", BUSY | {"weight_policy": "inverse"}),
        ("wsp/Joint-v0", BUSY | {"weight_policy": "inverse", "reward": "graded"}),
        ("wsp/Weights-v0", SHORT | {"channel": Drifting(), "reward": "scarcity"}),
    ],
)
def test_the_native_vector_environment_equals_sync(env_id, options, mode):
    native = gym.make_vec(env_id, 5, autoreset_mode=mode, threads=2, **options)
    sync = gym.make_vec(env_id, 5, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=2**63), sync.reset(seed=2**63), exact=True)
    native.action_space.seed(0)
    ends = 0
    for _ in range(40):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        ended = ours[2] | ours[3]
        ends += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            resets = (env.reset(options={"reset_mask": ended}) for env in (native, sync))
            assert data_equivalence(*resets, exact=True)
    assert ends >= 10


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
@pytest.mark.parametrize(
    "make",
    [
        *(lambda env_id=env_id: gym.make(env_id, **BUSY) for env_id in ALL_IDS),
        lambda: gym.make_vec("wsp/Joint-v0", 3, weight_policy="exponential", threads=2, **BUSY),
        lambda: gym.make_vec("wsp/Rates-v0", 3, weight_policy="exponential", threads=2, **BUSY),
        lambda: gym.make_vec("wsp/Joint-v1", 3, channel=Drifting(), subframes=5),
    ],
)
def test_a_copy_made_mid_episode_continues_identically(make, duplicate):
    env = make()
    env.reset(seed=3)
    env.action_space.seed(0)
    env.step(env.action_space.sample() / 4)
    twin = duplicate(env)
    for _ in range(30):
        action = env.action_space.sample() / 4
        ours = env.step(action)
        assert data_equivalence(ours, twin.step(action), exact=True)
        if ours[2] is True or ours[3] is True:
            assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("scenario", BUILT_IN)
@pytest.mark.parametrize("env_id", ALL_IDS)
def test_observations_stay_in_bounds_that_depend_on_size_alone(env_id, scenario):
    env = gym.make_vec(env_id, 8, scenario=scenario, primaries=2, secondaries=3, subframes=10)
    history = {"history": env.scenario.report.history} if "Margins" in env_id else {}
    energy = {"harvest_w": float(env.scenario.has_harvest)}
    other = gym.make(env_id, report=history, energy=energy, **SHORT)
    assert env.single_observation_space == other.observation_space
    previous, first_info = env.reset(seed=0)
    for _ in range(25):
        observation, reward, _, _, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        assert not np.shares_memory(observation, previous)
        assert np.isfinite(reward).all()
        assert {k: v.dtype for k, v in info.items()} == {k: v.dtype for k, v in first_info.items()}
        previous = observation


def test_channels_depend_on_the_seed_and_episode_alone():
    def second_episode(env_id, steps, **options):
        env = gym.make(env_id, scenario="urban", **options)
        env.reset(seed=5)
        for _ in range(steps):
            env.step(env.action_space.sample())
        env.reset()
        for _ in range(3):
            env.step(env.action_space.sample())
        return env.unwrapped.last_subframe.gain_to_noise

    expected = second_episode(IDS[0], 0)
    for steps, env_id in enumerate(ALL_IDS):
        np.testing.assert_array_equal(second_episode(env_id, 7 * steps), expected)
    np.testing.assert_array_equal(second_episode(IDS[0], 0, report={"error_db": 3}), expected)
    for stream in ("tune", "evaluate"):
        assert not np.isin(second_episode(IDS[0], 0, stream=stream), expected).any()


def test_an_episode_can_be_chosen_by_its_index():
    env = gym.make(IDS[0])
    in_turn = [env.reset(seed=4)[0], env.reset()[0], env.reset()[0]]
    envs = gym.make_vec(IDS[0], 3)
    chosen, _ = envs.reset(seed=[4, 4, 4], options={"episode": np.arange(3)})
    np.testing.assert_array_equal(chosen, in_turn)
    assert len({row.tobytes() for row in chosen}) == 3


def test_unseeded_copies_differ():
    observations, _ = gym.make_vec(IDS[0], 4).reset()
    assert len({row.tobytes() for row in observations}) == 4


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, 0, np.nan, 0], r"\[2\] is NaN"),
        ([np.inf, 0, 0, 0], "finite"),
        ([0, 0, 0], r"shape \(4,\)"),
        ("high", "real numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, message):
    env, twin = (gym.make(IDS[0]).unwrapped for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    with pytest.raises(InputError, match="seed"):
        env.reset(seed=-1)
    with pytest.raises(InputError, match="Did you mean 'episode'"):
        env.reset(seed=1, options={"epsiode": 3})
    assert data_equivalence(env.step(np.zeros(4)), twin.step(np.zeros(4)), exact=True)


@pytest.mark.parametrize("bad", [-1.0, np.nan])
def test_a_bad_gain_from_a_users_channel_is_refused_and_changes_nothing(bad):
    gains = np.full((4, 1, 1, 4), 1e6)
    gains[1, 0, 0, 2] = bad
    env = gym.make(IDS[0], channel=Scripted(gains), battery_j=1).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"channel's step\(\).*\[0, 0, 2\]"):
        env.step(np.zeros(4))
    assert env.step(np.zeros(4))[4]["lifetime"] == 1


def test_a_reward_that_fails_changes_nothing():
    answers = iter([np.nan, 1.0])
    env = gym.make(IDS[2], reward=lambda s: next(answers), battery_j=1).unwrapped
    twin = gym.make(IDS[2], reward=lambda s: 1.0, battery_j=1).unwrapped
    env.reset(seed=0), twin.reset(seed=0)
    action = env.action_space.sample()
    with pytest.raises(InputError, match="reward must be finite"):
        env.step(action)
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_steps_need_a_running_episode():
    env = gym.make(IDS[0], subframes=1).unwrapped
    envs = gym.make_vec(IDS[0], 1, subframes=1, autoreset_mode="Disabled")
    for target, action in ((env, np.zeros(4)), (envs, np.zeros((1, 4)))):
        with pytest.raises(ResetNeeded, match="reset"):
            target.step(action)
        target.reset()
        assert target.step(action)[3]
        with pytest.raises(ResetNeeded, match="reset"):
            target.step(action)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_actions_outside_the_box_are_clipped(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=1), twin.reset(seed=1)
    action = np.random.default_rng(0).normal(0, 2, env.action_space.shape)
    action[0] = 1e300
    assert data_equivalence(env.step(action), twin.step(action.clip(-1, 1)), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"primarys": 2}, "Did you mean 'primaries'"),
        ({"reward": "regert"}, "Did you mean 'regret'"),
        ({"action_type": "discrete"}, "Only Allocation and Matching"),
        ({"stream": "test"}, "Unknown stream"),
        ({"channel": object()}, "reset"),
        ({"weight_policy": "inverse"}, "needs batteries"),
        ({"reward": "scarcity"}, "needs batteries"),
        ({"num_envs": 10**9}, "size limit"),
        ({"primaries": 10**6}, "512"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("wsp/Joint-v0", **options)


def test_a_spec_survives_json_and_a_new_process():
    env = gym.make("wsp/Joint-v0", primaries=2, fading={"correlation": 0.5})
    expected = env.reset(seed=1)[0].tolist()
    assert (
        gym.make(type(env.spec).from_json(env.spec.to_json())).reset(seed=1)[0].tolist() == expected
    )
    code = (
        "import sys, gymnasium as gym, wsp_agents\n"
        "env = gym.make('wsp_env:wsp/Joint-v0', primaries=2, fading={'correlation': 0.5})\n"
        "print(env.reset(seed=1)[0].tolist())\n"
        "assert 'torch' not in sys.modules and 'matplotlib' not in sys.modules"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", code])) == expected
