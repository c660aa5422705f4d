"""The strongest classical rule for a run, scored on the episodes of its learning curve."""

import warnings
from typing import NamedTuple

from wsp_agents.registry import built_in_names
from wsp_agents.training import Run
from wsp_env import InputError, load_scenario
from wsp_env.tasks import find_task
from wsp_env.toolkit import DYNAMICS_OPTIONS
from wsp_experiments.scoring.api import evaluate

_PLANNING = ("threshold", "adaptive")
_FOR_IMPERFECT_REPORTS = ("predictive", "bayes")


class RuleScores(NamedTuple):
    """A rule's name, and its mean of each metric."""

    name: str
    means: dict[str, float]


def strongest_rule(run: Run) -> RuleScores | None:
    """None where the reference is nearly optimal, or where the rule cannot play.

    It cannot where the run had a model of the user's own, since a record never names code to run.
    """
    if not run.scoring_episodes or any(getattr(run, key) for key in DYNAMICS_OPTIONS):
        return None
    task = find_task(run.task)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # training has already warned of this scenario
            scenario = load_scenario(run.scenario)
            can_hedge = task.control.sets_powers and not scenario.report.is_perfect
            rules = _PLANNING + _FOR_IMPERFECT_REPORTS * can_hedge
            if (name := next((n for n in rules if n in built_in_names(task)), None)) is None:
                return None
            scored = evaluate(
                task.name,
                scenario,
                name,
                run.scoring_episodes,
                stream="tune",
                outage=run.outage,
                progress=True,
            )
    except InputError:  # as when the run's trace has moved, or the rule does not model the channel
        return None
    return RuleScores(name, {key: found["mean"] for key, found in scored.agents[name].items()})
