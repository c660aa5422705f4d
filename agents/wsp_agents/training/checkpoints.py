"""Writing a run's folder, and taking up its checkpoint."""

import csv
import json
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import torch

from wsp_agents.training import runs
from wsp_agents.training.network import Actor
from wsp_agents.training.runs import Run
from wsp_env.errors import InputError
from wsp_env.files.writing import replacing

_PROGRESS = {"steps_done", "first_copy_seeds", "curve"}


def save(folder: Path, run: Run, actor: Actor, model: Any) -> None:
    """Replace each file in one move. The checkpoint holds its own progress, so any kill is safe."""
    state = {
        "version": runs.FORMAT_VERSION,
        "progress": run.model_dump(include=_PROGRESS),
        "parameters": model.get_parameters(),
        "log_ent_coef": getattr(model, "log_ent_coef", None),
    }
    names = (runs.CHECKPOINT, runs.WEIGHTS, runs.CURVE_TABLE, runs.SCENARIO, runs.RECORD)
    with replacing(*(folder / name for name in names)) as drafts:
        checkpoint, weights, curve, scenario, record = drafts
        scenario.write_text(tomli_w.dumps(run.scenario), encoding="utf-8")
        torch.save(state, checkpoint)
        np.savez(weights, **{name: value.numpy() for name, value in actor.state_dict().items()})
        record.write_text(json.dumps(run.model_dump(), indent=2) + "\n")
        with curve.open("w", newline="") as file:
            table = csv.DictWriter(file, list(run.curve[0]), lineterminator="\n")
            table.writeheader()
            table.writerows(run.curve)


def restore(folder: Path, run: Run, model: Any) -> Run:
    """Put the networks and optimisers back into `model`. Returns the run as it stood then."""
    path = folder / runs.CHECKPOINT
    try:
        state = torch.load(path, weights_only=True)  # tensors and plain values; it runs no code
        model.set_parameters(state["parameters"])
        if state["log_ent_coef"] is not None:
            model.log_ent_coef.data.copy_(state["log_ent_coef"])
        return run.model_copy(update=state["progress"])
    except (pickle.UnpicklingError, RuntimeError, OSError, EOFError, LookupError, ValueError):
        raise InputError(f"{path} is damaged. Restore it, or start again with --force.") from None


def clear_leftovers(folder: Path) -> None:
    """Remove what `save` does not replace of an earlier run: its figure and its event files."""
    (folder / runs.CURVE_FIGURE).unlink(missing_ok=True)
    for events in (folder / runs.LOGS).glob("events.out.tfevents.*"):
        events.unlink()
