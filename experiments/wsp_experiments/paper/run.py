"""Measure everything, and write the tables and figures to a folder."""

import functools
import json
import platform
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from rich.progress import Progress

from wsp_agents.versions import software_versions
from wsp_env.errors import InputError
from wsp_env.files import check_can_be_folder, draft_folder
from wsp_env.toolkit import whole_number
from wsp_experiments.figures.chart import Chart, write_all
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.paper import bidding, claims, comparison, convergence, relays, setting, timing
from wsp_experiments.paper.figures import FIGURES
from wsp_experiments.paper.graphic_method import graphic_table

FORMAT_VERSION = 1
MOST_DROPS = 100_000
_RECORD = "run.json"

Tables = dict[str, pd.DataFrame]


def reproduce(out: Path, drops: int, seed: int, geometry: str, pair_m: Sequence[float]) -> Tables:
    """Write the letter's figures and tables to `out`, and return the tables by file name."""
    if whole_number("--drops", drops, 1) > MOST_DROPS:
        raise InputError(f"--drops must be at most {MOST_DROPS:,}. The letter uses 1,000.")
    rng = setting.streams(whole_number("--seed", seed, 0))
    distances = setting.draw_distances(drops, geometry, rng.drops)
    tables = {
        "fig2_graphic_method": graphic_table(pair_m),
        "drops": pd.DataFrame(distances, columns=[f"{link}_m" for link in setting.LINKS]),
    }
    check_can_be_folder(out := out.expanduser())
    gains = setting.gain_to_noise(distances)
    via_st = setting.draw_distances(drops, geometry, setting.streams(seed).drops, "st")
    record = {
        "format_version": FORMAT_VERSION,
        "drops": drops,
        "seed": seed,
        "geometry": geometry,
        "machine": f"{platform.system()} {platform.machine()}",
        "versions": software_versions(),
    }
    with draft_folder(out), progress_bar() as progress:  # an unwritable folder is refused at once
        tables |= _simulate(gains, setting.gain_to_noise(via_st), rng, progress)
        kept, effort = gains[comparison.servable(gains)], timing.Effort.for_drops(drops)
        tables |= _time(kept, tables["table1_bids"], effort, progress)
        charts = [Chart(name, tables[name], draw) for name, draw in FIGURES.items()]
        files = {f"{name}.csv": table for name, table in tables.items()}
        write_all(
            out, charts, {**files, _RECORD: json.dumps(record, indent=2) + "\n"}, record=_RECORD
        )
    return tables


def _simulate(
    gains: np.ndarray, by_st: np.ndarray, rng: setting.Streams, progress: Progress
) -> Tables:
    drops, kept = len(gains), gains[comparison.servable(gains)]
    task = progress.add_task("Figs. 3 to 5", total=drops)
    outcomes = comparison.compare(
        gains, rng.random_scheme, functools.partial(progress.advance, task)
    )
    tables = comparison.figure_tables(outcomes, drops)
    steps = {
        "fig6_iterations": lambda: convergence.iteration_table(drops, rng.fig6_fading),
        "printed_failures": lambda: convergence.failure_table(gains, rng.drop_fading),
        "table1_iterations": lambda: timing.tolerance_table(kept),
        "table1_bids": lambda: bidding.bid_table(kept, rng.networks),
        "relay_choice": lambda: relays.relay_table(gains, by_st),
    }
    for name in progress.track(steps, description="Convergence"):
        tables[name] = steps[name]()
    found = claims.claims_table(outcomes, tables["fig6_iterations"], tables["relay_choice"], kept)
    return tables | {"claims": found}


def _time(
    gains: np.ndarray, bids: pd.DataFrame, effort: timing.Effort, progress: Progress
) -> Tables:
    task = progress.add_task("Fig. 7, Table I", total=2 * effort.repeats)
    advance = functools.partial(progress.advance, task)
    times, growth = timing.time_table(effort, advance), timing.growth_table(gains, effort, advance)
    return {
        "fig7_time": times,
        "table1_time_growth": growth,
        "table1_time_complexity": timing.complexity_table(growth, bids),
        "claims_time": claims.timed_claims_table(times),
    }
