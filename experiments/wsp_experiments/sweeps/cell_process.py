"""The process of one cell. It starts in the cell's folder."""

import json
import os
import random
import shutil
import sys
import threading
import traceback
from dataclasses import asdict
from pathlib import Path

from wsp_experiments.garbage_collection import collect_garbage_less_often
from wsp_experiments.sweeps.cell import EPISODES, ERROR, OUTPUT, REQUEST, RESULT, RUN, Cell
from wsp_experiments.sweeps.software import software_differences


def main() -> None:
    """Carry out the request, and leave either the output or the error."""
    collect_garbage_less_often()
    folder = Path.cwd()
    cell = Cell(**json.loads((folder / REQUEST).read_bytes()))
    _quit_with_parent(folder)
    sys.path.insert(0, str(folder))
    try:
        _score(cell, folder / OUTPUT)
    except (Exception, SystemExit) as error:
        gist = " ".join(f"{type(error).__name__}: {error}".split())
        (folder / ERROR).write_text(f"{gist}\n\n{traceback.format_exc()}", "utf-8", "replace")


def _quit_with_parent(folder: Path) -> None:
    """Exit when standard input closes, which happens when the parent process ends."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _score(cell: Cell, output: Path) -> None:
    _check_software(cell)
    import numpy as np

    from wsp_experiments.output.csv_files import write_csv
    from wsp_experiments.scoring.api import evaluate

    random.seed(cell.seed)  # for a user's agent that draws from the global generators
    np.random.seed(cell.seed % 2**32)  # noqa: NPY002
    output.mkdir()
    agent, options = cell.agent, dict(cell.options)
    outage, metrics = options.pop("outage", None), options.pop("metrics", None)
    if cell.training is not None:
        from wsp_agents.training import train

        agent = str(output / RUN)
        train(
            cell.task,
            cell.scenario,
            cell.agent,
            seed=cell.seed,
            out=agent,
            **cell.training,
            **options,
        )
    scored = evaluate(
        cell.task,
        cell.scenario,
        {"agent": agent},
        cell.episodes,
        cell.seed if cell.evaluation_seed is None else cell.evaluation_seed,
        outage=outage,
        metrics=metrics,
        bound=cell.bound,
        **options,
    )
    _check_software(cell)  # modules are imported as they are needed, so also after any edit
    notes = [note.removeprefix("agent: ") for note in scored.notes]
    result = {"cell": asdict(cell), "metrics": scored.agents["agent"], "notes": notes}
    result["played"] = scored.settings["played"]["agent"]
    if outage is not None:
        result["outage_curve"] = scored.outage_curves["agent"]
    write_csv(scored.episodes.drop(columns="agent"), output / EPISODES)
    (output / RESULT).write_text(json.dumps(result, indent=2, allow_nan=False) + "\n")


def _check_software(cell: Cell) -> None:
    if found := software_differences(cell.software):
        raise RuntimeError(
            f"The worker's software is not that which the sweep began with: {'; '.join(found)}. "
            "Install the same everywhere, and run the sweep again."
        )


if __name__ == "__main__":
    main()
