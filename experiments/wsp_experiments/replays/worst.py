"""`replay_worst`: an agent's worst episode, from the results of `evaluate`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wsp_env.errors import InputError, unknown
from wsp_env.toolkit import weight_policy_names
from wsp_experiments.replays.api import Replay, replay
from wsp_experiments.scoring.agents import labelled_agents, with_default_margin
from wsp_experiments.scoring.metrics import AT_OUTAGE, EFFICIENCIES, RATES, ranking_metric
from wsp_experiments.scoring.results import Evaluation
from wsp_experiments.scoring.saved import RESULTS, blaming_file, read_evaluation

_HIGHER_IS_BETTER = {
    "lifetime",
    "truncated",
    "lifetime_gain",
    "bound",
    "bound_fraction",
    "fairness",
    *RATES,
    *EFFICIENCIES,
}
_MODELS = ("weight_policy", "channel", "harvest")
_COMPARED = ["cost", "wsp_w", "outage_rate"]


def replay_worst(
    results: Evaluation | str | os.PathLike[str],
    agents: Any,
    *,
    by: str | None = None,
    **options: Any,
) -> Replay:
    """Replay the episode of an evaluation in which an agent did worst.

    Args:
        results: An `Evaluation`, or the folder that one was saved in. It gives the task, the
            scenario, the seed and the stream.
        agents: The agents to replay, as in `evaluate`. The first one chooses the episode, and must
            have the label that it has in the results.
        by: The metric that ranks the episodes. None means the task's main metric.
        **options: `metrics`, `threads` and `progress`, as in `evaluate`. If the evaluation had your
            own `channel`, `harvest` or `weight_policy`, pass it again, because code is never run
            just because a results file names it.

    Returns:
        A `Replay` of that episode.

    Example:
        >>> from wsp_experiments import evaluate, replay_worst
        >>> result = evaluate("allocation", "stale", {"mine": "margin:3"}, episodes=5)
        >>> worst = replay_worst(result, {"mine": "margin:3"}, by="outage_rate")
        >>> worst.episode == int(result.episodes["outage_rate"].idxmax())
        True
    """
    if fixed := options.keys() - {"metrics", "threads", "progress", *_MODELS}:
        raise InputError(f"The results give the whole setting, so leave out {min(fixed)}.")
    if isinstance(results, Evaluation):
        source, (record, rows) = Path(RESULTS), (results.to_dict(), results.episodes)
    else:
        source = Path(results).expanduser() / RESULTS
        if not source.is_file():
            raise InputError(
                f"There is no {source}. Name the --out of wsp evaluate without --vary."
            )
        record, rows = read_evaluation(source.parent)
    labelled = labelled_agents(agents)
    with blaming_file(source):
        if (label := next(iter(labelled))) not in record["agents"]:
            raise unknown("agent in the results", label, record["agents"])
        own = rows[rows["agent"] == label].set_index("episode")
        known = [name for name in record["agents"][label] if name != AT_OUTAGE]
        if by is None:
            by = ranking_metric(record["task"], known)
            # The reference's gap is 0 in every episode, so it cannot rank them.
            by = "cost" if by == "gap_db" and not own[by].any() else by
        if by not in known:
            raise unknown("metric of episodes", by, known)
        episode = int(own[by].idxmin() if by in _HIGHER_IS_BETTER else own[by].idxmax())
        setting = {key: record[key] for key in ("task", "scenario", "seed", "episodes", "stream")}
        setting |= record.get("requested", {}) | options | _models(record, options)
    playing = {name: with_default_margin(a, record.get("outage")) for name, a in labelled.items()}
    found = replay(agents=playing, episode=episode, **setting)
    notes = [f"By {by}, this is the worst of the {len(own)} episodes of {label}."]
    if differing := _differing(found.totals, rows[rows["episode"] == episode].set_index("agent")):
        notes.append(
            f"{', '.join(differing)}: the totals differ from those in the results. The agent or "
            "the software has changed, or the agent draws random numbers that no seed fixes."
        )
    return replace(found, notes=notes + found.notes)


def _models(record: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """A registered weight policy is taken from the results. Other models must be given again."""
    found = {}
    for key in _MODELS:
        if (name := record.get(key)) is None or options.get(key) is not None:
            continue
        if key != "weight_policy" or name.partition(":")[0] not in weight_policy_names():
            flag = key.replace("_", "-")
            raise InputError(f"The results were scored with the {key} {name}. Give --{flag} again.")
        found[key] = name
    return found


def _differing(totals: pd.DataFrame, saved: pd.DataFrame) -> list[str]:
    metrics = [name for name in _COMPARED if name in saved]
    ours, theirs = totals[metrics].astype(float), saved[metrics].astype(float)
    return [
        name
        for name in ours.index.intersection(theirs.index)
        if not np.allclose(ours.loc[name], theirs.loc[name], rtol=1e-6, atol=0, equal_nan=True)
    ]
