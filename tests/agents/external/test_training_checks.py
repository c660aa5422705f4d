"""What a saved model or its folder shows of its statistics, wrappers and task is acted on."""

from collections import OrderedDict
from functools import partial

import numpy as np
import pytest
import yaml
from gymnasium import ActionWrapper, wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from helpers import ALL_IDS
from outside_models import V0, V1, assert_scores, by_hand, frozen, make, saved, score, trained, vec
from wsp_agents import adapt
from wsp_agents.external.models import ExternalModel
from wsp_agents.external.training_checks import lacks_statistics
from wsp_env import InputError

MATCHING = "wsp/Matching-v0"
SQUARE = {"primaries": 4, "secondaries": 4}
SMALL = {"policy_kwargs": {"net_arch": [8]}}
LOST = "statistics are not with it"


class Halved(ActionWrapper):
    def action(self, action):
        return action / 2


def notes(agent, *task, **options):
    return " ".join(score(agent, *task, **options).notes)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_normalised_observations_are_told_from_plain_ones_at_every_step(env_id):
    statistics = VecNormalize(vec(env_id))
    own, space = statistics.get_attr("codings")[0], statistics.action_space
    space.seed(0)
    statistics.seed(0)
    seen = statistics.reset()
    for _ in range(20):
        assert lacks_statistics(ExternalModel(None, last_seen=seen), own)
        assert not lacks_statistics(
            ExternalModel(None, last_seen=statistics.get_original_obs()), own
        )
        seen = statistics.step(space.sample()[None])[0]


@pytest.mark.parametrize("algo", [PPO, SAC])
@pytest.mark.parametrize(
    "wrap",
    [
        partial(wrappers.FrameStackObservation, stack_size=2),
        lambda env: wrappers.TransformObservation(env, lambda seen: seen / 2, None),
    ],
    ids=["stacked", "halved"],
)
def test_statistics_are_also_missed_behind_a_wrap_or_a_new_normaliser(algo, wrap, tmp_path):
    def venv():
        return DummyVecEnv([lambda: wrap(make(V0))])

    path = saved(trained(VecNormalize(venv()), algo, **SMALL), tmp_path)
    fresh = algo.load(path, VecNormalize(venv()))
    for agent in (adapt(path, wrap=wrap), adapt(fresh, wrap=wrap)):
        with pytest.raises(InputError, match=LOST):
            score(agent)
    plain = trained(venv(), algo, **SMALL)
    found = assert_scores(adapt(saved(plain, tmp_path), wrap=wrap), by_hand(plain, V0, wrap))
    assert "VecNormalize" not in found


@pytest.mark.parametrize("algo", [PPO, SAC])
def test_a_wrap_of_vec_envs_that_leaves_the_statistics_out_is_warned_of(algo, tmp_path):
    stack = partial(VecFrameStack, n_stack=2)
    path = saved(trained(VecNormalize(stack(vec(V1))), algo, **SMALL), tmp_path)
    assert LOST in notes(adapt(path, wrap=stack))
    assert LOST not in notes(adapt(path, wrap=lambda v: VecNormalize(stack(v), norm_obs=False)))


def test_an_off_policy_model_that_can_no_longer_show_its_statistics_is_warned_of(tmp_path):
    statistics = VecNormalize(vec(V0))
    model = trained(statistics, SAC, **SMALL)
    path = saved(model, tmp_path)
    assert "erased" in notes(SAC.load(path, make(V0)))
    with pytest.raises(InputError, match=LOST):
        score(SAC.load(path, VecNormalize(vec(V0))))
    again = SAC.load(path, frozen(statistics)(vec(V0)))
    assert "erased" not in assert_scores(again, by_hand(model, V0, vec_wrap=frozen(statistics)))
    assert "erased" not in notes(trained(make(V0), SAC, **SMALL))


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize(("own", "other"), [(MATCHING, V0), (V0, MATCHING)])
def test_a_model_of_another_task_with_the_same_spaces_is_refused(own, other, normalised, tmp_path):
    venv = VecNormalize(vec(own, **SQUARE), norm_obs=normalised)
    model = trained(venv)
    saved(model, tmp_path, venv)
    with pytest.raises(InputError, match=f"An agent of {own} cannot play"):
        score(model, other, **SQUARE)
    with pytest.raises(InputError, match=f"are those of {own}"):
        score(tmp_path, other, **SQUARE)
    assert "also fit" not in notes(tmp_path, own, **SQUARE)
    assert "also fit" not in notes(adapt(tmp_path, other), other, **SQUARE)


def test_a_model_that_stopped_inside_a_frame_cannot_show_its_task(tmp_path):
    path = saved(trained(make(MATCHING, subframes_per_frame=3)), tmp_path)
    assert f"also fit {MATCHING}" in notes(path, **SQUARE)


def zoo_run(folder, model, name, options=None, **settings):
    """The files as RL Zoo writes them."""
    kept = folder / "wsp-Allocation-v1"
    kept.mkdir()
    model.save(folder / name)
    config, arguments = {"policy": "MlpPolicy", **settings}, {"env": V1, "env_kwargs": options}
    for file, values in [("config.yml", config), ("args.yml", arguments)]:
        (kept / file).write_text(yaml.dump(OrderedDict(values)))
    return kept


@pytest.mark.parametrize("name", ["wsp-Allocation-v1", "best_model", "rl_model_16_steps"])
def test_rl_zoos_wrappers_are_known_for_each_zip_of_a_run(name, tmp_path):
    wrap = Halved  # in place of RL Zoo's, whose import would patch Gymnasium for every test
    model, path = trained(wrap(make(V1))), tmp_path / f"{name}.zip"
    smoothing = {"rl_zoo3.wrappers.ActionSmoothingWrapper": {"smoothing_coef": 0.5}}
    zoo_run(tmp_path, model, name, env_wrapper=["gymnasium.wrappers.ClipReward", smoothing])
    for agent in (path, tmp_path):
        with pytest.raises(InputError, match=r"behind rl_zoo3\.wrappers\.ActionSmoothingWrapper,"):
            score(agent)
    assert_scores(adapt(path, wrap=wrap), by_hand(model, V1, wrap))


def test_an_unfinished_run_brings_its_statistics_but_its_zip_alone_does_not(tmp_path):
    statistics = VecNormalize(vec(V1))
    model = trained(statistics)
    statistics.save(zoo_run(tmp_path, model, "best_model", normalize=True) / "vecnormalize.pkl")
    assert_scores(tmp_path, by_hand(model, V1, vec_wrap=frozen(statistics)))
    with pytest.raises(InputError, match=LOST):
        score(tmp_path / "best_model.zip")


def test_rl_zoos_files_are_read_as_editors_save_them_or_else_refused(tmp_path):
    model = trained(VecFrameStack(vec(V1), 2))
    kept = zoo_run(tmp_path, model, "best_model", {"scenario": "moved é.toml"}, frame_stack=2)
    text = (kept / "config.yml").read_text() + "# réglé\n"
    expected = by_hand(model, V1, vec_wrap=partial(VecFrameStack, n_stack=2))
    for encoding in ("cp1252", "utf-16-le", "utf-32"):
        (kept / "config.yml").write_text(text.replace("- 2", "-\xa02"), encoding, newline="\r\n")
        np.testing.assert_allclose((found := score(tmp_path)).episodes["cost"], expected, 1e-6)
    assert "scenario that it learnt on is unknown" in " ".join(found.notes)
    for damaged, message in [
        (text.replace("- 2", "- two"), "frame_stack must be a whole number"),
        (text.replace("    - 2", "\t- 2"), "line 5, is not as RL Zoo wrote it"),
        (text[: text.index("\n")] + " []", "is not as RL Zoo wrote it"),
    ]:
        (kept / "config.yml").write_text(damaged, "utf-8")
        with pytest.raises(InputError, match=message):
            score(tmp_path)


@pytest.fixture
def checkpoints(tmp_path):
    """Two pairs of files, as Stable-Baselines3's own callback writes them."""
    callback = CheckpointCallback(16, tmp_path, "run", save_vecnormalize=True)
    model = trained(VecNormalize(vec(V0)))
    model.learn(32, callback, reset_num_timesteps=False)
    return tmp_path


def test_a_checkpoint_plays_with_the_statistics_of_its_own_step(checkpoints):
    for steps in (48, 32):
        path = checkpoints / f"run_{steps}_steps.zip"
        statistics = VecNormalize.load(checkpoints / f"run_vecnormalize_{steps}_steps.pkl", vec(V0))
        expected = by_hand(PPO.load(path), V0, vec_wrap=frozen(statistics))
        assert "wrong" not in assert_scores(path, expected)
    (checkpoints / "run_48_steps.zip").unlink()
    assert_scores(checkpoints, expected)


def test_the_statistics_of_another_step_are_refused_or_warned_of(checkpoints):
    (checkpoints / "run_48_steps.zip").unlink()
    own = (checkpoints / "run_vecnormalize_32_steps.pkl").rename(checkpoints / "own")
    with pytest.raises(InputError, match=r"48_steps\.pkl is from another checkpoint"):
        score(checkpoints)
    renamed = (checkpoints / "run_vecnormalize_48_steps.pkl").rename(checkpoints / "last.pkl")
    assert "seen 49 observations, but run_32_steps.zip was saved after 32" in notes(checkpoints)
    own.replace(renamed)
    assert "wrong" not in notes(checkpoints)
