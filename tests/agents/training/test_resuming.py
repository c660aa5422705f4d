"""A kill at any point of any save loses nothing that `resume` cannot bring back."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from wsp_agents.training import read_run, train
from wsp_experiments.figures.learning_curve import last_score, learning_curve

SETTINGS = {"width": 8, "depth": 1, "copies": 4, "rollout": 4, "batch_size": 16, "epochs": 1}
REQUEST = {"steps": 32, "scorings": 2, "subframes": 2, "hyperparameters": SETTINGS}


def weights(folder):
    with np.load(folder / "weights.npz") as stored:
        return np.concatenate([stored[name].ravel() for name in stored])


def snapshots(folder, home, monkeypatch, **request):
    """Train, and copy the folder as a kill would leave it after each file is replaced."""
    copies, replace = [], Path.replace

    def copying(draft, target):
        replace(draft, target)
        copies.append(shutil.copytree(folder, home / f"killed-{len(copies)}"))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        train(out=folder, **request)
    return copies


@pytest.mark.slow
@pytest.mark.parametrize("replaces_another", [False, True])
def test_every_kill_resumes_to_a_whole_run(tmp_path, monkeypatch, replaces_another):
    folder, other = tmp_path / "run", None
    if replaces_another:
        train(out=folder, seed=9, note="other", **REQUEST)
        other = weights(folder)
    killed = snapshots(folder, tmp_path, monkeypatch, force=True, note="mine", **REQUEST)
    assert len(killed) == 15  # five files in each of three saves
    for index, copy in enumerate(killed):
        if (copy / "run.json").exists():  # it never describes another run's weights
            assert (read_run(copy).note == "other") == np.array_equal(weights(copy), other)
        run = train(out=copy, resume=True, scorings=2)
        assert run == read_run(copy)
        assert (run.seed, run.note, run.steps_done) == (0, "mine", 32)
        assert pd.read_csv(copy / "curve.csv")["steps"].tolist() == [0, 16, 32]
        assert sorted(os.listdir(copy)) == sorted(os.listdir(folder))
        if not 5 <= index < 10:  # resuming from the middle plays other episodes
            np.testing.assert_array_equal(weights(copy), weights(folder))


def test_a_kill_while_extending_a_run_keeps_the_new_total(tmp_path, monkeypatch):
    train(out=tmp_path / "run", **REQUEST)
    killed = snapshots(tmp_path / "run", tmp_path, monkeypatch, resume=True, steps=64, scorings=4)
    assert train(out=killed[-10], resume=True).steps_done == 64


def test_resuming_keeps_the_note_unless_given_another(tmp_path):
    train(out=tmp_path, note="first", **REQUEST)
    train(out=tmp_path, resume=True, steps=48)
    assert read_run(tmp_path).note == "first"
    train(out=tmp_path, resume=True, note="second")
    assert read_run(tmp_path).note == "second"


def test_a_run_whose_curve_has_fewer_columns_is_drawn_and_resumed(tmp_path):
    record = train(out=tmp_path, **REQUEST).model_dump()
    state = torch.load(tmp_path / "checkpoint.pt", weights_only=True)
    curve = [{k: point[k] for k in ("steps", "gap_db", "outage_rate")} for point in record["curve"]]
    state.pop("record", None)
    torch.save(
        state | {"progress": state["progress"] | {"curve": curve}}, tmp_path / "checkpoint.pt"
    )
    (tmp_path / "run.json").write_text(json.dumps(record | {"curve": curve}))
    assert learning_curve(read_run(tmp_path)).axes[0].get_title().endswith(" dB")
    assert "unserved" in last_score(train(out=tmp_path, resume=True, steps=48))
    known = pd.read_csv(tmp_path / "curve.csv")["unserved_rate"].notna()
    assert known.tolist() == [False, False, False, True]
