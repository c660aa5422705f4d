"""The tidy table, its summary across seeds, and the report."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wsp_env import Scenario
from wsp_experiments import markdown
from wsp_experiments.markdown import escape
from wsp_experiments.scoring.intervals import interval_over_seeds
from wsp_experiments.scoring.metrics import MAIN, METRICS, present, ranking_metric
from wsp_experiments.scoring.study import TRAINED, spell
from wsp_experiments.scoring.typeset import as_markdown, score_tables
from wsp_experiments.sweeps.grid import Grid, Point
from wsp_experiments.sweeps.saved import sweep_study
from wsp_experiments.sweeps.store import CURVES, DIFFERENCES, FAILURES, SUMMARY, TABLE


class Entry(NamedTuple):
    """How one point of the grid ended."""

    point: Point
    key: str
    metrics: dict[str, dict[str, float]]  # empty if it failed
    notes: list[str]
    error: str | None
    scenario: Scenario | None = None


def tidy_table(grid: Grid, entries: list[Entry]) -> pd.DataFrame:
    """A row for each cell and metric, with its interval over the cell's episodes."""
    rows = [
        _labels(grid, entry.point)
        | {"seed": entry.point.seed, "metric": metric, "cell": entry.key}
        | found
        for entry in entries
        for metric, found in entry.metrics.items()
    ]
    return pd.DataFrame(rows, columns=_columns(grid, "seed", "cell"))


def summary_table(grid: Grid, entries: list[Entry]) -> pd.DataFrame:
    """A row for each agent in a setting and each metric, with its interval across seeds."""
    rows = [
        _labels(grid, seeds[0].point) | {"metric": metric, "failed": _failed(seeds)} | found
        for setting in _grouped(entries).values()
        for seeds in setting.values()
        for metric, found in _across_seeds(seeds).items()
    ]
    return pd.DataFrame(rows, columns=_columns(grid, "seeds", "failed"))


def difference_table(grid: Grid, entries: list[Entry]) -> pd.DataFrame:
    """A row for each agent, the one that it is compared with, and metric, paired by seed."""
    rows = [
        _labels(grid, seeds[0].point)
        | {"minus": _name(baseline[0].point), "metric": metric}
        | found
        for seeds, baseline in _comparisons(entries)
        for metric, found in _paired(seeds, baseline).items()
    ]
    columns = _columns(grid, "seeds", "seeds_higher")
    columns.insert(columns.index("seeds"), "minus")
    return pd.DataFrame(rows, columns=columns)


def write_up(grid: Grid, entries: list[Entry], figures: Sequence[str] = (), more: int = 0) -> str:
    """The report, in Markdown. It shows the pictures `figures`; `more` were not drawn."""
    parts = [
        "# Sweep report",
        f"{len(entries) - _failed(entries)} of {len(entries)} cells finished, each scored on "
        f"{grid.episodes} episodes. Scores are means across seeds, with 95% intervals; one "
        "seed gives no interval. Gap and regret are means of dB, which forgive rare outages; cost "
        f"is the plain mean. {TABLE} has every cell, and {SUMMARY} every metric.",
    ]
    if any(entry.scenario is not None and entry.scenario.trace for entry in entries):
        parts.append(
            "On a trace all seeds replay the same rows, so the intervals here describe that "
            f"recording alone. Those in {TABLE} allow for its length."
        )
    if grid.algorithms:
        imitation = f", after imitating for {grid.training.imitate:,}" * bool(grid.training.imitate)
        parts.append(
            f"Trained agents learned for {grid.training.steps:,} steps{imitation}. Their learning "
            f"curves, in {CURVES}, are scored on tuning episodes."
        )
    if _failed(entries):
        parts += [
            "## Failed cells",
            "These are missing from every mean.",
            "\n".join(_failures(entries)),
        ]
    grouped, summary = _grouped(entries), summary_table(grid, entries)
    if len(grouped) == 1 or summary.empty:
        for setting, agents in grouped.items():
            parts += [f"## {escape(setting)}", _scores(agents)]
    else:
        study = sweep_study(summary)
        parts += [escape(study.caption), *map(as_markdown, score_tables(study))]
    parts += _differences(entries)
    if notes := "\n".join(_notes(entries)):
        parts += ["## Notes", notes]
    if figures:
        parts += ["## Figures", "\n".join(f"![{escape(name)}]({name})" for name in figures)]
    if more:
        parts.append(f"`wsp plot` draws the other {more:,} figures.")
    return "\n\n".join(filter(None, parts)) + "\n"


def _labels(grid: Grid, point: Point) -> dict[str, Any]:
    values = {
        key: spell(value) if isinstance(value, list | dict) else value
        for key, value in (point.overrides | point.training).items()
    }
    return point._asdict() | dict.fromkeys(grid.training.axes, "") | values


def _columns(grid: Grid, count: str, last: str) -> list[str]:
    labels = ["task", "scenario", *grid.axes, *grid.training.axes, "agent", "trained"]
    return [*labels, count, "metric", "mean", "low", "high", last]


def _grouped(entries: list[Entry]) -> dict[str, dict[str, list[Entry]]]:
    groups: Any = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        groups[entry.point.setting][_name(entry.point)].append(entry)
    return groups


def _failed(entries: list[Entry]) -> int:
    return sum(entry.error is not None for entry in entries)


def _across_seeds(seeds: list[Entry]) -> dict[str, dict[str, float]]:
    means = defaultdict(list)
    for entry in seeds:
        for metric, found in entry.metrics.items():
            means[metric].append(found["mean"])
    summary = {}
    for metric, values in means.items():
        limits = METRICS[metric].limits(seeds[0].scenario)
        summary[metric] = {"seeds": len(values)} | interval_over_seeds(np.array(values), limits)
    return summary


def _comparisons(entries: list[Entry]) -> Iterator[tuple[list[Entry], list[Entry]]]:
    """In each setting, every agent with the first, and every trained one with each baseline."""
    for agents in _grouped(entries).values():
        first, *others = agents.values()
        baselines = [seeds for seeds in others if not seeds[0].point.trained]
        for seeds in others:
            for baseline in [first, *baselines] if seeds[0].point.trained else [first]:
                yield seeds, baseline


def _paired(seeds: list[Entry], baseline: list[Entry]) -> dict[str, dict[str, float]]:
    """Each metric less the baseline's, over the seeds in which both have it."""
    theirs, differences = {entry.point.seed: entry.metrics for entry in baseline}, defaultdict(list)
    for entry in seeds:
        for metric, found in entry.metrics.items():
            if other := theirs.get(entry.point.seed, {}).get(metric):
                differences[metric].append(found["mean"] - other["mean"])
    return {
        metric: {"seeds": len(values), "seeds_higher": sum(value > 0 for value in values)}
        | interval_over_seeds(np.array(values))
        for metric, values in differences.items()
    }


def _differences(entries: list[Entry]) -> list[str]:
    """The report's section on the differences in each task's own score, its cost and outages."""
    rows = []
    for seeds, baseline in _comparisons(entries):
        point, found = seeds[0].point, _paired(seeds, baseline)
        names = [escape(point.setting), escape(f"{_name(point)} − {_name(baseline[0].point)}")]
        for metric in present([ranking_metric(point.task, found), "cost", "outage_rate"], [found]):
            higher = "{seeds_higher} of {seeds} seeds".format(**found[metric])
            rows.append(
                [*names, METRICS[metric].label, markdown.interval(found[metric], metric), higher]
            )
    introduction = (
        "Agents with one seed play the same episodes, so these intervals can separate agents whose "
        f"own intervals overlap. {DIFFERENCES} has every metric."
    )
    table = markdown.table(["setting", "agents", "metric", "difference", "higher in"], rows)
    return ["## Differences, paired by seed", introduction, table] if rows else []


def _name(point: Point) -> str:
    return point.agent + TRAINED * point.trained + point.taught


def _scores(agents: dict[str, list[Entry]]) -> str:
    found = {agent: _across_seeds(seeds) for agent, seeds in agents.items()}
    shown = present(MAIN, found.values())
    rows = []
    for agent, seeds in agents.items():
        cells = [markdown.interval(found[agent].get(metric), metric) for metric in shown]
        rows.append([escape(agent), f"{len(seeds) - _failed(seeds)} of {len(seeds)}", *cells])
    return markdown.table(["agent", "seeds", *(METRICS[metric].label for metric in shown)], rows)


def _notes(entries: list[Entry]) -> Iterator[str]:
    """Each note once for an agent, with its settings unless every cell has it."""
    cells = Counter(_name(entry.point) for entry in entries)
    alike: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for entry in entries:
        for note in entry.notes:  # measured shares differ from one cell to the next
            wording = re.sub(r"\d+\.\d\d%", "%", note)
            alike[_name(entry.point), wording].append((entry.point.setting, note))
    several = len({entry.point.setting for entry in entries}) > 1
    for (agent, _), found in alike.items():
        settings, notes = zip(*found, strict=True)
        where = f"in {len(found)} of {cells[agent]} {'cells' if several else 'seeds'}"
        if several and len(found) < cells[agent]:
            where += f" ({'; '.join(dict.fromkeys(settings))})"
        if len(set(notes)) > 1:
            where += ", with the figures of the first"
        yield f"- {escape(f'For {agent}, {where}: {notes[0]}')}"


def _failures(entries: list[Entry]) -> Iterator[str]:
    for entry in entries:
        if entry.error is not None:
            yield f"- {escape(f'{entry.point}. {entry.error}')} ({FAILURES}/{entry.key}.txt)"
