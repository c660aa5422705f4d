"""PPO that explores in mirrored pairs, which is the default in Rates."""

import json

import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

from helpers import ScriptedHarvest
from wsp_agents.training import read_run, train
from wsp_agents.training.mirrored_ppo import with_short_episodes
from wsp_agents.training.settings import choose_settings, training_codings
from wsp_env import InputError, decode_observation, load_scenario

SHORT = {"subframes": 8, "subframes_per_frame": 4, "scorings": 1}
# The defaults of plain PPO in Rates, which trained the shipped agents.
PLAIN = {"epochs": 3, "learning_rate": 3e-3, "final_noise": 0.08, "gae_lambda": 0.5, "width": 64}


class LatestRollout(BaseCallback):
    """Keeps the latest rollout. In the first one, the untrained actor's outputs are all 0."""

    def _on_step(self):
        return True

    def _on_rollout_end(self):
        buffer = self.model.rollout_buffer
        self.observations, self.noise = buffer.observations.copy(), buffer.actions.copy()
        self.advantages = buffer.advantages.copy()
        last_values, dones = self.locals["values"], self.locals["dones"]
        RolloutBuffer.compute_returns_and_advantage(buffer, last_values, dones)
        self.plain_advantages = buffer.advantages.copy()


def test_a_pair_meets_the_same_fading_with_opposite_noise_and_advantages(tmp_path):
    seen, size = LatestRollout(), {"copies": 5, "rollout": 8}
    train("rates", steps=40, out=tmp_path, hyperparameters=size, callback=seen, **SHORT)
    fading, plain = seen.observations[..., 3:7], seen.plain_advantages
    for first, second in ((0, 1), (2, 3)):
        np.testing.assert_array_equal(fading[:, first], fading[:, second])
        np.testing.assert_array_equal(seen.noise[:, first], -seen.noise[:, second])
        half_difference = (plain[:, first] - plain[:, second]) / 2
        np.testing.assert_array_equal(seen.advantages[:, first], half_difference)
        np.testing.assert_array_equal(seen.advantages[:, second], -half_difference)
    assert len(np.unique(fading[0], axis=0)) == 3
    assert seen.noise.std() == pytest.approx(0.3, rel=0.3)
    np.testing.assert_array_equal(seen.advantages[:, 4], plain[:, 4])  # it has no partner


class EveryStep(LatestRollout):
    """Also keeps the true and the reported gains of each step, and the lengths of the episodes."""

    def __init__(self):
        super().__init__()
        self.true, self.reported, self.lengths = [], [], set()

    def _on_step(self):
        env, infos = self.training_env.unwrapped.native, self.locals["infos"]
        self.true.append(env.last_subframe.gain_to_noise)
        self.reported.append(decode_observation(self.locals["new_obs"], env.scenario).gain_to_noise)
        self.lengths |= {info["episode"]["l"] for info in infos if "episode" in info}
        return True


class Rayleigh:
    """A user's channel model for one pair."""

    def reset(self, scenario, rng):
        return np.full((1, 1, 4), 1e6)

    def step(self, rng):
        return rng.exponential(1e6, (1, 1, 4))


def train_briefly(folder, changes=None, **options):
    """Two rollouts of 12 subframes in four sub-environments. A whole episode has 16."""
    seen, size = EveryStep(), {"copies": 4, "rollout": 12, "width": 8} | (changes or {})
    options |= SHORT | {"subframes": 16, "hyperparameters": size, "callback": seen}
    return train("rates", steps=96, out=folder / "run", **options), seen


@pytest.mark.parametrize(
    ("options", "episode_length"),
    [
        ({"report": {"delay": 2, "period": 2, "error_db": 1}}, 12),
        ({"trace": {"file": "gains.npy", "train_share": 0.5}}, 12),
        ({"channel": Rayleigh()}, 16),
        ({"primaries": 3, "secondaries": 2}, 12),
    ],
    ids=["late reports", "trace", "own channel", "more primaries than secondaries"],
)
def test_a_pair_stays_together_over_episodes(options, episode_length, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", np.random.default_rng(0).exponential(1e6, (2000, 1, 1, 4)))
    run, seen = train_briefly(tmp_path, **options)
    assert run.settings.mirrored
    assert seen.lengths == {episode_length}
    for gains in map(np.array, (seen.true, seen.reported)):
        np.testing.assert_array_equal(gains[:, 0::2], gains[:, 1::2])
        assert (gains[:, 0] != gains[:, 2]).all()
        assert (gains[0] != gains[episode_length]).all()
    assert seen.advantages.all()
    np.testing.assert_array_equal(seen.advantages[:, 0::2], -seen.advantages[:, 1::2])


@pytest.mark.parametrize(
    "harvest",
    [{}, {"energy": {"harvest_w": 1e-4}}, {"harvest": ScriptedHarvest(np.full(16, 1e-4))}],
    ids=["no harvest", "constant harvest", "own harvest"],
)
def test_with_batteries_the_default_is_ordinary_ppo(harvest, tmp_path):
    with pytest.raises(InputError, match="batteries end them"):
        train_briefly(tmp_path, {"mirrored": True}, battery_j=1, **harvest)
    run, seen = train_briefly(tmp_path, battery_j=1, **harvest)
    assert not run.settings.mirrored
    assert seen.lengths == {16}
    assert len(np.unique(seen.true[0], axis=0)) == 4
    np.testing.assert_array_equal(seen.advantages, seen.plain_advantages)


@pytest.mark.parametrize(
    ("subframes", "frame", "expected"),
    [(100, 20, 20), (99, 3, 21), (100, 50, 50), (90, 20, 90), (8, 4, 8)],
)
def test_episodes_are_cut_to_the_whole_frames_that_cover_a_rollout(subframes, frame, expected):
    scenario = load_scenario("deadline", subframes=subframes, subframes_per_frame=frame)
    assert with_short_episodes(scenario, 20).subframes == expected


@pytest.mark.parametrize(("period", "expected"), [(4, 20), (8, 40), (40, 40), (7, 100)])
def test_cut_episodes_also_hold_whole_periods_of_the_report(period, expected):
    scenario = load_scenario("deadline", report={"period": period})
    assert with_short_episodes(scenario, 20).subframes == expected


def settings(changes, algo="ppo", mixed=False, **keys):
    codings = training_codings(algo, "rates", load_scenario("deadline", **keys), None)
    return choose_settings(algo, codings, 10**6, False, changes, mixed).model_dump()


def test_it_is_the_default_only_where_it_suits():
    assert settings({})["mirrored"]
    for plain in (
        settings({"mirrored": False}),
        settings({}, battery_j=1),
        settings({}, primaries=17),
    ):
        assert plain.items() >= (PLAIN | {"mirrored": False}).items()
    assert settings({}, mixed=True).items() >= (PLAIN | {"mirrored": False, "epochs": 2}).items()


@pytest.mark.parametrize(
    ("request_", "message"),
    [({"algo": "a2c"}, "for ppo"), ({"mixed": True}, "without a mix"), ({"battery_j": 1}, "equal")],
)
def test_it_is_refused_where_it_cannot_work(request_, message):
    with pytest.raises(InputError, match=message):
        settings({"mirrored": True}, **request_)


@pytest.mark.parametrize("mirrored", [True, False])
def test_a_run_resumes_with_its_own_learner(mirrored, tmp_path):
    changes = {"mirrored": mirrored, "width": 8}
    first = train("rates", steps=80, out=tmp_path, hyperparameters=changes, **SHORT)
    if not mirrored:  # as in a record from before this key existed
        record = json.loads((tmp_path / "run.json").read_text())
        del record["settings"]["mirrored"]
        (tmp_path / "run.json").write_text(json.dumps(record))
    train(steps=160, out=tmp_path, resume=True, scorings=1)
    assert (read_run(tmp_path).settings, read_run(tmp_path).steps_done) == (first.settings, 160)
    saved = torch.load(tmp_path / "checkpoint.pt")["parameters"]["policy.optimizer"]["state"]
    updates = 160 // first.settings.steps_per_update
    assert {int(state["step"]) for state in saved.values()} == {updates * first.settings.epochs}
