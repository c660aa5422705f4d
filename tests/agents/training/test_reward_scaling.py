"""Training does not depend on the reward's unit, and says when it ends badly."""

import json
import warnings

import numpy as np
import pytest
import torch

from wsp_agents.sb3 import make_sb3_env
from wsp_agents.training import loop, read_run, train
from wsp_agents.training.settings import ALGORITHMS
from wsp_agents.training.wrappers import RewardScaler

pytestmark = pytest.mark.filterwarnings("ignore:.*clearly worse")

SETTINGS = {"width": 8, "depth": 1}
QUICK = {"steps": 128, "scorings": 1, "subframes": 4, "hyperparameters": SETTINGS}


def weights(folder):
    with np.load(folder / "weights.npz") as stored:
        return np.concatenate([stored[name].ravel() for name in stored])


def regret_times(factor):
    return lambda s: -factor * s.regret_db / 10


@pytest.mark.parametrize(
    "asked",
    [
        *({"algo": algo} for algo in ALGORITHMS),
        {"hyperparameters": SETTINGS | {"gamma": 0.9}},
        {"mix": lambda rng, run: run.scenario, "hyperparameters": SETTINGS | {"copies": 64}},
    ],
    ids=[*ALGORITHMS, "discounted", "mix"],
)
def test_a_factor_that_is_a_power_of_two_changes_no_weight(asked, tmp_path):
    found = []
    for factor in (16, 2**-30, -16):
        train(out=tmp_path, force=True, reward=regret_times(factor), **QUICK | asked)
        found.append(weights(tmp_path))
    np.testing.assert_array_equal(found[0], found[1])
    assert not np.array_equal(found[0], found[2])


@pytest.mark.slow
def test_a_large_reward_learns_as_well_as_the_built_in_one(tmp_path):
    request = {"steps": 50_000, "out": tmp_path, "force": True, "scorings": 1}
    usual, large = (train(reward=r, **request).curve[-1] for r in (None, regret_times(1000)))
    assert large["regret_db"] < usual["regret_db"] + 0.15


def test_the_scale_follows_a_reward_that_grows():
    price = [1.0]
    env = RewardScaler(make_sb3_env("wsp/Allocation-v1", 2, reward=lambda s: -price[0]), gamma=0)
    env.reset()
    for price[0] in (1e-6, 1e-3):
        rewards = [env.step(np.zeros((2, 4)))[1] for _ in range(400)]
        np.testing.assert_allclose(rewards[-1], -0.5, rtol=0.02)


def test_a_reward_of_your_own_in_rates_ends_its_return_with_each_frame(tmp_path):
    request = QUICK | {"subframes_per_frame": 2, "hyperparameters": {"scale_reward": False}}
    train("rates", out=tmp_path / "named", **request)
    train("rates", out=tmp_path / "own", reward=lambda s: s.progress, **request)
    np.testing.assert_array_equal(weights(tmp_path / "named"), weights(tmp_path / "own"))


def test_resuming_takes_up_the_scale(tmp_path):
    def statistics():
        saved = torch.load(tmp_path / "checkpoint.pt", weights_only=True)
        return saved["parameters"]["policy"]["reward_statistics"].tolist()

    run = train(out=tmp_path, reward="cost", **QUICK)
    steps, mean_square = statistics()
    assert (steps, mean_square > 0) == (128 / run.settings.copies, True)
    train(out=tmp_path, resume=True, steps=256, scorings=1)
    assert statistics()[0] == 2 * steps


def test_a_run_that_began_without_scaling_resumes_without(tmp_path):
    request = QUICK | {"hyperparameters": {"scale_reward": False}}
    record = train(out=tmp_path, reward="cost", **request).model_dump()
    del record["settings"]["scale_reward"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert train(out=tmp_path, resume=True, steps=256, scorings=1).steps_done == 256
    assert not read_run(tmp_path).settings.scale_reward


@pytest.mark.parametrize(
    ("task", "metric", "scores", "message"),
    [
        ("allocation", "gap_db", [5, 1, 3], "after 64 steps: its gap is 3.00 dB, against 1.00 dB"),
        ("allocation", "gap_db", [5, 1, 1.2], None),
        ("weights", "lifetime", [90, 80, 70], "after 0 steps: its lifetime is 70, against 90"),
        ("weights", "lifetime", [70, 90, 88], None),
    ],
)
def test_a_last_agent_that_is_clearly_worse_is_warned_of(
    task, metric, scores, message, tmp_path, monkeypatch
):
    points = iter(scores)
    monkeypatch.setattr(loop.CurveScorer, "__call__", lambda *_: {metric: next(points)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        train(task, out=tmp_path, **QUICK | {"scorings": 2})
    said = [str(warning.message) for warning in caught if "clearly worse" in str(warning.message)]
    assert [message in text for text in said] == ([True] if message else [])
