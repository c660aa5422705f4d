"""A sweep's tables: every cell, the summary over seeds, and differences paired by seed."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from wsp_env import Scenario
from wsp_experiments.scoring.intervals import interval_over_seeds
from wsp_experiments.scoring.metrics import AT_OUTAGE, stored_metric
from wsp_experiments.scoring.result_set import value_as_text
from wsp_experiments.sweeps.grid import Grid, GridPoint


class CellResult(NamedTuple):
    """How one point of the grid ended."""

    point: GridPoint
    key: str
    metrics: dict[str, dict[str, float]]  # empty if it failed
    notes: list[str]
    error: str | None
    scenario: Scenario | None = None


def tidy_table(grid: Grid, entries: list[CellResult]) -> pd.DataFrame:
    """A row for each cell and metric, with its interval over the cell's episodes."""
    rows = [
        _labels(grid, entry.point)
        | {"seed": entry.point.seed, "metric": metric, "cell": entry.key}
        | found
        for entry in entries
        for metric, found in entry.metrics.items()
    ]
    return pd.DataFrame(rows, columns=_columns(grid, ["seed"], "cell"))


def summary_table(grid: Grid, entries: list[CellResult]) -> pd.DataFrame:
    """A row for each agent in a setting and each metric, with its interval across seeds."""
    rows = []
    for seeds in (seeds for agents in _agents_by_setting(entries) for seeds in agents):
        labels = _labels(grid, seeds[0].point) | {"failed": count_failed(seeds)}
        for metric, means in _means_by_seed(seeds).items():
            found = interval_over_seeds(
                [*means.values()], stored_metric(metric).limits(seeds[0].scenario)
            )
            rows.append(labels | {"metric": metric, "seeds": len(means)} | found)
    return pd.DataFrame(rows, columns=_columns(grid, ["seeds"], "failed"))


def difference_table(grid: Grid, entries: list[CellResult]) -> pd.DataFrame:
    """`paired_differences`, with a row for each metric."""
    rows = [
        _labels(grid, point) | {"minus": baseline.label, "metric": metric} | found
        for point, baseline, differences in paired_differences(entries)
        for metric, found in differences.items()
    ]
    return pd.DataFrame(rows, columns=_columns(grid, ["minus", "seeds"], "seeds_higher"))


def paired_differences(
    entries: list[CellResult],
) -> Iterator[tuple[GridPoint, GridPoint, dict[str, dict[str, float]]]]:
    """Yield an agent, its baseline, and the differences of their metrics, paired by seed.

    In each setting, every agent is compared with the first, and a trained one with each untrained
    one. A difference is the agent's mean minus the baseline's, over the seeds that both finished.
    """
    for first, *others in _agents_by_setting(entries):
        baselines = [seeds for seeds in others if not seeds[0].point.trained]
        for seeds in others:
            for baseline in [first, *baselines] if seeds[0].point.trained else [first]:
                theirs, found = _means_by_seed(baseline), {}
                for metric, means in _means_by_seed(seeds).items():
                    if each := [means[s] - theirs[metric][s] for s in means if s in theirs[metric]]:
                        counts = {"seeds": len(each), "seeds_higher": sum(d > 0 for d in each)}
                        found[metric] = counts | interval_over_seeds(each)
                yield seeds[0].point, baseline[0].point, found


def count_failed(entries: list[CellResult]) -> int:
    """How many of the cells failed."""
    return sum(entry.error is not None for entry in entries)


def _agents_by_setting(entries: list[CellResult]) -> list[list[list[CellResult]]]:
    """For each setting and each of its agents, the cells of that agent's seeds."""
    groups: Any = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        groups[entry.point.setting][entry.point.label].append(entry)
    return [list(agents.values()) for agents in groups.values()]


def _means_by_seed(seeds: list[CellResult]) -> dict[str, dict[int, float]]:
    means: dict[str, dict[int, float]] = defaultdict(dict)
    for entry in seeds:
        for metric, found in entry.metrics.items():
            means[metric][entry.point.seed] = found["mean"]
    # A mean over only the seeds that reach the target outage would flatter the agent.
    if len(means.get(AT_OUTAGE, ())) < len(seeds) - count_failed(seeds):
        means.pop(AT_OUTAGE, None)
    return means


def _labels(grid: Grid, point: GridPoint) -> dict[str, Any]:
    values = {
        key: value_as_text(value) if isinstance(value, list | dict) else value
        for key, value in (point.overrides | point.training).items()
    }
    return point._asdict() | dict.fromkeys(grid.training.axes, "") | values


def _columns(grid: Grid, middle: list[str], last: str) -> list[str]:
    labels = ["task", "scenario", *grid.axes, *grid.training.axes, "agent", "trained"]
    return [*labels, *middle, "metric", "mean", "low", "high", last]
