"""Stable-Baselines3's callbacks in `train`."""

import pytest
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback

from wsp_agents.training import read_run, train
from wsp_env import InputError

SMALL = {"steps": 256, "subframes": 4, "scorings": 1, "hyperparameters": {"copies": 16, "width": 8}}


class Diary(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.events, self.stop_at, self.keys = [], stop_at, set()

    def _on_training_start(self):
        self.events.append("start")

    def _on_step(self):
        self.events.append(self.num_timesteps)
        self.keys |= self.locals["infos"][0].keys()
        return self.num_timesteps != self.stop_at

    def _on_training_end(self):
        self.events.append("end")


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_callback_sees_one_run_with_every_step_and_changes_nothing(algo, tmp_path):
    diary, calls = Diary(), []
    callbacks = [diary, lambda *_: calls.append(1) or True]
    run = train(algo=algo, out=tmp_path / "with", callback=callbacks, **SMALL)
    assert diary.events == ["start", *range(16, 257, 16), "end"]
    assert len(calls) == 16
    assert {"episode", "wsp", "cost"} <= diary.keys
    assert run.curve == train(algo=algo, out=tmp_path / "without", **SMALL).curve


def test_a_callback_can_stop_a_run_which_is_then_saved_and_resumes(tmp_path):
    diary = Diary(stop_at=96)
    run = train(out=tmp_path, callback=diary, **SMALL)
    assert diary.events[-2:] == [96, "end"]
    assert run.steps_done == read_run(tmp_path).steps_done == 96
    assert train(out=tmp_path, resume=True).steps_done == 256


def test_a_stock_callback_saves_checkpoints(tmp_path):
    train(out=tmp_path / "run", callback=CheckpointCallback(8, str(tmp_path)), **SMALL)
    assert len(list(tmp_path.glob("*.zip"))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [({"callback": Diary}, "must be"), ({"callback": Diary(), "outage": 0.01}, "progress=")],
)
def test_a_callback_that_cannot_be_called_is_refused_before_anything_is_written(
    options, message, tmp_path
):
    with pytest.raises(InputError, match=message):
        train(scenario="stale", out=tmp_path / "run", steps=256, **options)
    assert not (tmp_path / "run").exists()
