"""Writing a run's folder, and restoring its checkpoint.

The checkpoint is replaced first, in one move, and the other files follow from it. Resuming writes
them again, which repairs whatever a kill left undone.
"""

import csv
import io
import json
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import torch

from wsp_agents.networks.actors import Actor
from wsp_agents.training import runs
from wsp_agents.training.runs import Run
from wsp_env.errors import InputError
from wsp_env.files import replacing

_PROGRESS = {"steps_done", "first_copy_seeds", "curve"}


def save(folder: Path, run: Run, actor: Actor, model: Any) -> None:
    """Write the checkpoint, then the files that others read, the record last."""
    first = run.steps_done == 0
    state = {
        "version": runs.FORMAT_VERSION,
        "progress": run.model_dump(include=_PROGRESS),
        "record": run.model_dump() if first else None,  # run.json is missing, or another run's
        "parameters": model.get_parameters(),
        "log_ent_coef": getattr(model, "log_ent_coef", None),
    }
    content = io.BytesIO()  # torch's own writer reports a full disk as an internal error
    torch.save(state, content)
    with replacing(folder / runs.CHECKPOINT) as (checkpoint,):
        checkpoint.write_bytes(content.getbuffer())
    if first:
        _clear_earlier_run(folder)
    names = (runs.WEIGHTS, runs.CURVE_TABLE, runs.SCENARIO, runs.RECORD)
    with replacing(*(folder / name for name in names)) as (weights, curve, scenario, record):
        scenario.write_text(tomli_w.dumps(run.scenario), encoding="utf-8")
        np.savez(weights, **{name: value.numpy() for name, value in actor.state_dict().items()})
        record.write_text(json.dumps(run.model_dump(), indent=2) + "\n")
        columns = dict.fromkeys(key for point in run.curve for key in point)  # early ones may lack
        with curve.open("w", newline="") as file:
            table = csv.DictWriter(file, list(columns), lineterminator="\n")
            table.writeheader()
            table.writerows(run.curve)


def read_record(folder: Path) -> Run:
    """The run as it stood at its checkpoint."""
    with _opened(folder) as state:
        progress, record = state["progress"], state.get("record")
        if record is not None:
            return Run.model_validate(record)
    return runs.read_run(folder).model_copy(update=progress)


def restore(folder: Path, model: Any) -> None:
    """Put the networks and optimisers back into `model`."""
    with _opened(folder) as state:
        model.set_parameters(state["parameters"])
        if state["log_ent_coef"] is not None:
            model.log_ent_coef.data.copy_(state["log_ent_coef"])


@contextmanager
def _opened(folder: Path) -> Iterator[dict[str, Any]]:
    path = folder / runs.CHECKPOINT
    try:
        yield torch.load(path, weights_only=True)  # tensors and plain values; it runs no code
    except (pickle.UnpicklingError, RuntimeError, OSError, EOFError, LookupError, ValueError):
        raise InputError(f"{path} is damaged. Restore it, or start again with --force.") from None


def _clear_earlier_run(folder: Path) -> None:
    """Delete a replaced run's record, figures and logs, so that none describes the new weights."""
    events = (folder / runs.LOGS).glob("events.out.tfevents.*")
    for path in (*(folder / name for name in (runs.RECORD, *runs.CURVE_FIGURES)), *events):
        path.unlink(missing_ok=True)
