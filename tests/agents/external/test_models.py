"""Stable-Baselines3's models score what a hand-written loop gives them, or are refused."""

import pickle
import shutil
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from outside_models import (
    EPISODES,
    SEED,
    V0,
    V1,
    assert_scores,
    by_hand,
    frozen,
    make,
    saved,
    score,
    trained,
    vec,
)
from wsp_agents import adapt, make_agent
from wsp_agents.sb3 import SharedPolicy
from wsp_env import InputError

MATCHING = "wsp/Matching-v1"
SMALL = {"policy_kwargs": {"net_arch": [8]}}


@pytest.mark.parametrize(
    ("algo", "env_id", "action_type", "settings"),
    [
        (PPO, V0, "box", {"use_sde": True}),
        (PPO, V1, "box", {}),
        (PPO, V0, "discrete", {}),
        (PPO, V1, "discrete", {}),
        (DQN, V1, "indexed", {}),
        (SAC, V1, "box", SMALL),
        (MaskablePPO, V0, "discrete", {}),
        (MaskablePPO, MATCHING, "indexed", {}),
        (
            RecurrentPPO,
            V1,
            "box",
            {"policy": "MlpLstmPolicy", "policy_kwargs": {"lstm_hidden_size": 8}},
        ),
    ],
)
def test_a_model_and_its_zip_play_their_own_codings(algo, env_id, action_type, settings, tmp_path):
    env = make(env_id, action_type=action_type)
    model, task = trained(env, algo, **settings), env.unwrapped.task
    expected = by_hand(model, env_id, action_type=action_type)
    assert "pickle" not in assert_scores(model, expected, (env_id, action_type), task)
    notes = assert_scores(str(saved(model, tmp_path)), expected, (env_id, action_type), task)
    assert "model.zip loads pickles" in notes


@pytest.mark.parametrize(("env_id", "algo"), [(V0, PPO), (V1, PPO), (V0, SAC)])
def test_normalisation_is_applied_frozen_and_its_loss_is_refused(env_id, algo, tmp_path):
    statistics = VecNormalize(vec(env_id), clip_obs=2)
    model = trained(statistics, algo, **SMALL)
    expected, count = by_hand(model, env_id, vec_wrap=frozen(statistics)), statistics.obs_rms.count
    assert not np.allclose(expected, by_hand(model, env_id))
    assert_scores(model, expected)
    assert (statistics.training, statistics.obs_rms.count) == (True, count)
    path = saved(model, tmp_path, statistics)
    assert "vec_normalize.pkl loads pickles" in assert_scores(tmp_path, expected)
    wrap = partial(VecNormalize.load, tmp_path / "vec_normalize.pkl")
    assert_scores(adapt(path, wrap=wrap), expected, (env_id, "box"))
    lost = [path, algo.load(path)] + [PPO.load(path, make(env_id)) for _ in range(algo is PPO)]
    for agent in lost:
        with pytest.raises(InputError, match="statistics are not with it"):
            score(agent)
    with pytest.raises(InputError, match="without statistics"):
        score(adapt(path, wrap=VecNormalize))


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    model = trained(VecNormalize(vec(V0), norm_obs=False))
    for agent in (model, saved(model, tmp_path)):
        assert_scores(agent, by_hand(model, V0))


@pytest.mark.parametrize("normalised", ["never", "before", "after"])
def test_a_stacked_vec_env(normalised, tmp_path):
    stack, statistics = partial(VecFrameStack, n_stack=3), None
    if normalised == "never":
        model, again = trained(stack(vec(V1))), stack
    elif normalised == "before":
        model = trained(stack(statistics := VecNormalize(vec(V1))))
        again = lambda venv: stack(frozen(statistics)(venv))  # noqa: E731
    else:
        model = trained(statistics := VecNormalize(stack(vec(V1))))
        again = lambda venv: frozen(statistics)(stack(venv))  # noqa: E731
    saved(model, tmp_path, statistics)
    for agent in (model, tmp_path, adapt(model, wrap=again)):
        assert_scores(agent, by_hand(model, V1, vec_wrap=again), (V1, "box"))


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("padding", ["reset", "zero"])
def test_gymnasiums_frame_stack(flat, padding, tmp_path):
    def wrap(env):
        stacked = wrappers.FrameStackObservation(env, 6, padding_type=padding)
        return wrappers.FlattenObservation(stacked) if flat else stacked

    model = trained(wrap(make(V0)))
    expected, path = by_hand(model, V0, wrap), saved(model, tmp_path)
    assert_scores(model, expected)
    assert_scores(adapt(path, wrap=wrap), expected)
    if padding == "reset":
        assert "padding_type" in assert_scores(path, expected)
    else:
        with pytest.raises(InputError, match="padding_type"):
            score(path)


def test_gymnasiums_normalisation(tmp_path):
    env = wrappers.ClipAction(wrappers.NormalizeObservation(make(V0)))
    env.action_space = env.unwrapped.action_space  # Stable-Baselines3 wants finite bounds
    model = trained(env)

    def wrap(inner, learning=False):
        found = wrappers.NormalizeObservation(inner)
        found.obs_rms, found.update_running_mean = env.env.obs_rms, learning
        return found

    expected = by_hand(model, V0, wrap)
    assert_scores(model, expected)
    assert_scores(adapt(model, wrap=partial(wrap, learning=True)), expected)
    with pytest.raises(InputError, match="wrap="):
        score(saved(model, tmp_path))


class Smoothed(gym.Wrapper):
    def reset(self, **arguments):
        self.last = 0
        return self.env.reset(**arguments)

    def step(self, action):
        self.last = (self.last + action) / 2
        return self.env.step(self.last)


class Shaped(gym.Wrapper):
    def step(self, action):
        seen, _, *flags, info = self.env.step(action)
        return seen, -info["cost"], *flags, info


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen / 2, *rest


@pytest.mark.parametrize(
    "wrap",
    [
        Smoothed,
        partial(wrappers.RescaleAction, min_action=np.float32(0), max_action=np.float32(1)),
        partial(wrappers.DelayObservation, delay=1),
        partial(wrappers.MaxAndSkipObservation, skip=2),
    ],
)
def test_other_wrappers_are_refused_until_they_are_given(wrap):
    model = trained(wrap(make(V1)))
    with pytest.raises(InputError, match=r"learnt behind \w+.*wrap="):
        score(model)
    assert_scores(adapt(model, wrap=wrap), by_hand(model, V1, wrap), (V1, "box"))


def test_wrappers_of_vec_envs_and_masks_of_ones_own():
    model = trained(Halved(vec(V1)))
    for agent in (model, adapt(model, wrap=Shaped)):
        with pytest.raises(InputError, match="Halved"):
            score(agent)
    assert_scores(adapt(model, wrap=Halved), by_hand(model, V1, vec_wrap=Halved))

    wrap = partial(ActionMasker, action_mask_fn=lambda env: np.arange(env.action_space.n) % 7 == 3)
    model = trained(wrap(make(V1, action_type="indexed")), MaskablePPO)
    with pytest.raises(InputError, match="ActionMasker"):
        score(model)
    assert_scores(adapt(model, wrap=wrap), by_hand(model, V1, wrap, action_type="indexed"))


def test_a_wrapper_that_only_shapes_rewards_needs_no_word():
    model = trained(Shaped(make(V1)))
    assert "Shaped" not in assert_scores(model, by_hand(model, V1))


@pytest.mark.slow
def test_the_wrappers_in_worker_processes_are_named():
    class Shaped(gym.Wrapper):  # defined here, since a worker cannot import this file
        pass

    venv = SubprocVecEnv([lambda: Shaped(gym.make(f"wsp_env:{V1}"))], "spawn")
    model = trained(venv)
    assert "learnt behind Shaped" in assert_scores(model, by_hand(model, V1))
    venv.close()
    assert_scores(model, by_hand(model, V1))


def test_wrappers_that_change_the_episodes_are_refused():
    class Harder(gym.Wrapper):
        def reset(self, **arguments):
            self.unwrapped.scenario = {"qos_primary": 4}
            return self.env.reset(**arguments)

    model = trained(make(V1))
    with pytest.raises(InputError, match="change the scenario"):
        score(adapt(model, wrap=Harder))
    with pytest.raises(InputError, match="ends episodes early"):
        score(adapt(model, wrap=partial(wrappers.TimeLimit, max_episode_steps=2)))
    with pytest.raises(InputError, match="must return"):
        score(adapt(model, wrap=lambda env: None))


def test_a_shared_policy_plays_another_size_and_a_flat_one_is_refused(tmp_path):
    size = {"primaries": 3, "secondaries": 5}
    model, large = trained(make(MATCHING), policy=SharedPolicy), make(MATCHING, **size)
    twin = PPO(SharedPolicy, large)
    twin.policy.load_state_dict(model.policy.state_dict())
    for agent in (model, saved(model, tmp_path)):
        notes = assert_scores(agent, by_hand(twin, MATCHING, **size), None, "matching", **size)
        assert "resized" in notes
    for agent, task in [(tmp_path, "joint"), (trained(make(MATCHING)), "matching")]:
        with pytest.raises(InputError, match="Choose the task, size"):
            score(agent, task, **size)


def test_what_is_said_must_agree_with_the_spaces():
    model = trained(make(V1))
    for said in ({"env_id": V0}, {"action_type": "discrete"}):
        with pytest.raises(InputError, match="fits no allocation"):
            score(adapt(model, **said))
    with pytest.raises(InputError, match="cannot play the allocation task"):
        score(adapt(model, MATCHING))
    with pytest.raises(InputError, match=f"such as {V1}"):
        adapt(model, "allocation")


def test_make_agent_plays_a_model_in_another_id():
    statistics = VecNormalize(vec(V1, action_type="discrete"))
    model = trained(VecFrameStack(statistics, 2), MaskablePPO)
    again = lambda venv: VecFrameStack(frozen(statistics)(venv), 2)  # noqa: E731
    expected = by_hand(model, V1, vec_wrap=again, action_type="discrete")
    np.testing.assert_allclose(by_hand(make_agent(model, make(V0)), V0), expected, rtol=1e-6)


@pytest.mark.parametrize("wrap", [None, Smoothed])
def test_a_recording_is_what_is_scored(wrap, tmp_path):
    from wsp_agents.datasets import record_dataset

    agent = adapt(trained(VecFrameStack(vec(V1), 2)), wrap=wrap)
    for task in (V1, "allocation"):
        options = {"stream": "evaluate", "subframes": 6, "folder": tmp_path / task}
        dataset = record_dataset("a-v0", task, None, agent, EPISODES, SEED, **options)
        assert_scores(agent, [episode.infos["cost"][1:].mean() for episode in dataset])


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_only_named_pickles_are_loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = shutil.copytree(Path(__file__).parents[2] / "stored" / "run-v1", tmp_path / "run")
    path = saved(trained(make(V0)), run)
    (run / "vecnormalize.pkl").write_bytes(pickle.dumps(Trap()))
    assert "pickles" not in " ".join(score(run).notes)
    score(path)
    assert not Path("unpickled").exists()
    (run / "run.json").unlink()
    with pytest.raises(InputError, match="does not hold VecNormalize statistics"):
        score(run)
    assert Path("unpickled").exists()


def test_files_that_are_no_model_are_refused(tmp_path):
    for name in ("a.zip", "b.zip", "c.pt"):
        (tmp_path / name).write_text("text")
    for name, message in [
        ("a.zip", "not a model"),
        ("missing.zip", "There is no"),
        ("c.pt", "module:factory"),
        ("", "Name one zip"),
    ]:
        with pytest.raises(InputError, match=message):
            score(str(tmp_path / name))
