"""Playing the entries of a suite, each run in each setting that it fits."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from rich.progress import Progress

from wsp_agents import Heuristic, make_agent
from wsp_agents.baselines.analytical import Random
from wsp_agents.interface.adapters import PickleWarning
from wsp_env import InputError, Subframe
from wsp_experiments.scoring.api import prepare
from wsp_experiments.scoring.metrics import AT_OUTAGE, METRICS
from wsp_experiments.scoring.notes import (
    NOTABLE_SHARE,
    Detail,
    OutageCurveNote,
    PickleNote,
    TransferNote,
    TuningNote,
)
from wsp_experiments.scoring.results import Evaluation
from wsp_experiments.suites.bounds import bound_of
from wsp_experiments.suites.definitions import Setting, Suite
from wsp_experiments.suites.entries import ACTION_0, Entry

_LABEL = "agent"
OUT_OF_REACH = "it cannot reach the target outage, and is scored as if it sent at full power."


class ActionZero:
    """The agent that always plays the action 0."""

    def __init__(self, env: Any) -> None:
        self._shape = env.action_space.shape

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """Zeros, for one observation or a batch."""
        return np.zeros(np.shape(observation)[:-1] + self._shape, np.float32), None


ACTION_0_ENTRY = Entry({ACTION_0: f"{__name__}:ActionZero"}, [])


class PlayedSetting(NamedTuple):
    """One entry in one setting."""

    values: np.ndarray  # (runs, episodes) of the suite's metric
    outage_rate: float
    bound: float | None
    notes: list[str]


class PlayedEntry(NamedTuple):
    """One entry in the settings that it fits."""

    entry: Entry
    settings: dict[str, PlayedSetting]
    misfits: dict[str, Exception]  # why it could not start in each of the others


class _MisfitError(Exception):
    """An agent failed before its first subframe, as one of a fixed size does at another size."""


def check_entry(suite: Suite, entry: Entry) -> None:
    """Refuse a run that cannot be made for any setting, before minutes are spent on the others."""
    for name, agent in entry.runs.items():
        errors = []
        for setting in suite.settings:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # playing repeats them
                    prepare(suite.env_id, setting.scenario, {_LABEL: agent}, 1, 0)
                break
            except InputError as error:
                errors.append(str(error))
        else:
            raise InputError(errors[0] if name in errors[0] else f"{name}: {errors[0]}")


def play_entry(
    suite: Suite, label: str, entry: Entry, bar: Progress, lifetime_bound: bool = False
) -> PlayedEntry:
    """Play every run of an entry. A setting counts only if all the runs fit it."""
    played = PlayedEntry(entry, {}, {})
    if not bar.disable and not bar.console.is_interactive:  # a log shows no bar
        bar.console.out(f"{suite.name}: playing {label}", highlight=False)
    words = f"{suite.name}: {label}".replace("[", r"\[")
    shown = bar.add_task(words, total=len(suite.settings) * len(entry.runs))
    tasks = [suite.task if _is_rule(suite, run) else suite.env_id for run in entry.runs.values()]
    for done, setting in enumerate(suite.settings, start=1):
        runs = []
        try:
            for task, agent in zip(tasks, entry.runs.values(), strict=True):
                runs.append(_play_run(suite, setting, task, agent, lifetime_bound))
                bar.advance(shown)
        except _MisfitError as misfit:
            played.misfits[setting.name] = misfit.args[0]
            bar.update(shown, completed=done * len(entry.runs))
            continue
        played.settings[setting.name] = PlayedSetting(
            np.concatenate([run.values for run in runs]),
            float(np.mean([run.outage_rate for run in runs])),
            runs[0].bound,
            list(dict.fromkeys(note for run in runs for note in run.notes)),
        )
    bar.remove_task(shown)
    return played


def _is_rule(suite: Suite, agent: Any) -> bool:
    """A rule plays the task's first id, whose raw actions can express any decision.

    Other agents play the newest id, unless they know their own.
    """
    env = gym.make(suite.env_id, scenario=suite.settings[0].scenario)
    with warnings.catch_warnings(), contextlib.suppress(Exception):  # playing reports both
        warnings.simplefilter("ignore")
        return isinstance(make_agent(agent, env), Heuristic | Random)
    return False


def _play_run(
    suite: Suite, setting: Setting, task: str, agent: Any, lifetime_bound: bool
) -> PlayedSetting:
    scenario, optimal_wsp_w = setting.scenario, list[np.ndarray]()

    def watch(running: np.ndarray, subframes: Subframe, observations: np.ndarray) -> None:
        optimal_wsp_w.append(subframes.optimal_cost.copy() if suite.outage else np.empty(0))

    options = {"outage": suite.outage, "channel": setting.channel, "bound": lifetime_bound}
    try:
        with warnings.catch_warnings():
            # A setting with its own channel keeps the keys that describe the usual one to agents.
            warnings.filterwarnings("ignore", ".*no effect", UserWarning)
            episodes = setting.episodes, setting.seed
            scored = prepare(task, scenario, {_LABEL: agent}, *episodes, **options)(lambda _: watch)
    except Exception as error:
        if optimal_wsp_w:
            raise
        raise _MisfitError(error) from None
    is_frozen_rule = suite.is_frozen and isinstance(agent, str) and agent == suite.rule
    table, notes = scored.episodes, list(_notes(suite, scored, is_frozen_rule))
    for note in scored.notes:
        if isinstance(note, PickleNote):  # this is for the user, and not for the paper's table
            warnings.warn(note.removeprefix(f"{_LABEL}: "), PickleWarning, stacklevel=1)
    if suite.metric in table:
        values = table[suite.metric].to_numpy(float)
    else:
        values = np.full(len(table), METRICS[AT_OUTAGE].limits(scenario)[1])
        notes.append(OUT_OF_REACH)
    allowed = (suite.outage or 0) * (scenario.primaries + scenario.secondaries)
    bound = bound_of(suite.metric, table, np.concatenate(optimal_wsp_w), allowed)
    return PlayedSetting(values[None], float(table["outage_rate"].mean()), bound, notes)


def _notes(suite: Suite, scored: Evaluation, is_frozen_rule: bool) -> Iterator[str]:
    """What the metric hides.

    That a suite is a test of transfer goes without saying, and so do the assumptions of its rule.
    """
    table, own = scored.episodes, f"{_LABEL}: "
    for note in scored.notes:
        is_on_curve = isinstance(note, OutageCurveNote) and suite.metric in table
        is_on_setup = note in scored.setup_notes and not is_frozen_rule
        is_needless = isinstance(note, Detail | PickleNote | TransferNote | TuningNote)
        if note.startswith(own) and (is_on_curve or is_on_setup) and not is_needless:
            yield note.removeprefix(own)
    if suite.metric == "lifetime_gain":
        if table["truncated"].any():
            yield "some episodes end with every node alive, so their lifetimes are lower limits."
    elif suite.outage is None and table["outage_rate"].mean() >= NOTABLE_SHARE:
        yield (
            f"{NOTABLE_SHARE:.0%} or more of the links are in avoidable outage, which a mean of dB "
            "forgives more than mean cost does."
        )
