"""The leaderboard: power at a target outage where reports are imperfect, then each task's table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

import gymnasium as gym
import pandas as pd

from wsp_agents import make_agent
from wsp_agents.registry import built_in_names
from wsp_agents.shipped import shipped_runs
from wsp_env import load_scenario
from wsp_env.errors import InputError, unknown
from wsp_env.tasks import TASKS, find_task
from wsp_env.toolkit import BUILT_IN, Task
from wsp_experiments.output import markdown
from wsp_experiments.scoring.api import evaluate
from wsp_experiments.scoring.intervals import intervals
from wsp_experiments.scoring.metrics import AT_OUTAGE, METRICS, mean_and_interval
from wsp_experiments.scoring.notes import FEW_EPISODES, NOTABLE_SHARE, unavoidable_share
from wsp_experiments.scoring.results import Evaluation

MARK = "<!-- Written by wsp leaderboard, format 1. Edits are lost when it is run again. -->"

_TARGET_OUTAGE = 0.01  # wherever the report is imperfect and the agent sets powers
# These add only batteries to `network`, or frames to `pair`. Other tasks would repeat those scores.
_MADE_FOR: dict[str, Callable[[Task], bool]] = {
    "lifetime": lambda task: task.aim == "lifetime",
    "harvest": lambda task: task.aim == "lifetime",
    "deadline": lambda task: task.control.rates,
}


class Board(NamedTuple):
    """A task on a built-in scenario: one column of the page."""

    task: str
    scenario: str


class _Headline(NamedTuple):
    metric: str
    sign: int  # 1 if lower is better
    meaning: str


_REGRET = _Headline("regret_db", 1, "Regret in dB: the cost above the optimum's. Lower is better.")
_GAP = _Headline(
    "gap_db", 1, "Gap in dB: a frame's cost above the reference's. Below 0 beats the reference."
)
_POWER = _Headline(
    AT_OUTAGE,
    1,
    "Where the report is imperfect, an agent can trade power for outage. So each is turned up or "
    f"down until {_TARGET_OUTAGE:.0%} of the links are in avoidable outage, and scored by its mean "
    "WSP there. Lower is better. Differences are paired by episode, and so can separate agents "
    "whose own intervals overlap.",
)
_GAIN = _Headline(
    "lifetime_gain",
    -1,
    "Lifetime gain: the time until a battery runs out, over that with equal weights. "
    "Higher is better.",
)


def find_boards(tasks: Sequence[str] = (), scenarios: Sequence[str] = ()) -> list[Board]:
    """The boards that leave the agent something to decide, among those named or else all.

    One that only repeats another is left out, unless its scenario is named.
    """
    names = [find_task(task).name for task in tasks] or list(TASKS)
    for name in scenarios:
        if name not in BUILT_IN:
            raise unknown("built-in scenario", name, BUILT_IN)
    boards = [
        Board(task.name, name)
        for task in TASKS.values()
        for name in BUILT_IN
        if task.name in names
        and (name in scenarios if scenarios else name not in _MADE_FOR or _MADE_FOR[name](task))
        and task.why_idle(scenario := load_scenario(name)) is None
        and (scenario.primaries * scenario.secondaries > 1 or not task.control.matching)
    ]
    if not boards:
        raise InputError(
            "No scenario named suits a task named. Matching and joint need several pairs, "
            "weights needs batteries, and rates needs frames of several subframes."
        )
    return boards


def has_bound(board: Board) -> bool:
    """Whether the lifetime bound holds there."""
    task = TASKS[board.task]
    return task.aim == "lifetime" and not task.why_no_lifetime_bound(load_scenario(board.scenario))


def score_board(
    board: Board, episodes: int, seed: int, bound: bool, say: Callable[[str], None]
) -> Evaluation:
    """Every agent that suits the board. `say` is told why a shipped agent is left out."""
    task, scenario = TASKS[board.task], load_scenario(board.scenario)
    agents = _analytical_agents(task)
    if reason := _why_no_ppo(board):
        say(f"No ppo for {board.task} on {board.scenario}. {reason}")
    else:
        agents.append("ppo")
    if task.control.sets_powers and not scenario.report.is_perfect:
        if task.control.margins:
            agents.remove("reference")  # it is `margin` by another name
        if "bayes" in built_in_names(task):
            agents += ["bayes", f"bayes:{_TARGET_OUTAGE}"]
        agents.insert(0, "margin")  # the first is the one that differences are taken from
        return evaluate(board.task, scenario, agents, episodes, seed, outage=_TARGET_OUTAGE)
    return evaluate(board.task, scenario, agents, episodes, seed, bound=bound and has_bound(board))


def write_page(scored: Mapping[Board, Evaluation], command: str) -> str:
    """The whole page, in Markdown."""
    settings = next(iter(scored.values())).settings
    episodes, seed = settings["episodes"], settings["seed"]
    too_few = f" Use at least {FEW_EPISODES} episodes." * (episodes < FEW_EPISODES)
    introduction = f"""{MARK}

# Leaderboard

Made by `{command}` with wsp-env {version("wsp-env")}.
Every agent plays the same {episodes:,} episodes, those of seed {seed} in the `evaluate` stream.
A cell is a mean with its 95% interval, and the best in each column is bold. A dash means that
the agent was not run there.

- Cost is the weighted sum power plus a price for each avoidable outage. Regret and gap are means
  of dB, which forgive rare outages, so a line under a table says where mean cost picks another
  winner. With batteries, they cover only the subframes that an agent reached.
- † marks an agent with avoidable outages on {NOTABLE_SHARE:.0%} of the links or more.
- An interval cannot allow for outages too rare to appear in these episodes.{too_few}
- `wsp evaluate --task TASK --scenario SCENARIO --agent AGENT` gives every other metric.

The scenarios are built in:"""
    by_scenario = {board.scenario: found for board, found in reversed(list(scored.items()))}
    described = (_describe(name, by_scenario[name]) for name in BUILT_IN if name in by_scenario)
    parts = [introduction, "\n".join(described)]
    if at_outage := {board: found for board, found in scored.items() if found.outage_curves}:
        parts += [f"## Power at {_TARGET_OUTAGE:.0%} outage", _POWER.meaning]
    for board, found in at_outage.items():
        parts += _outage_section(board, found)
    others = {board: found for board, found in scored.items() if board not in at_outage}
    for task in dict.fromkeys(board.task for board in others):
        columns = {board.scenario: found for board, found in others.items() if board.task == task}
        parts += _section(TASKS[task], columns)
    return "\n\n".join(filter(None, parts)) + "\n"


def _analytical_agents(task: Task) -> list[str]:
    """Less those that need numbers or an imperfect report, or are the reference by another name."""
    left_out = {"margin", "priorities", "bayes", "priced_bayes"}
    left_out |= set() if task.control.matching else {"greedy", "auction"}
    return [name for name in built_in_names(task) if name not in left_out]


def _why_no_ppo(board: Board) -> str | None:
    if all(run.task != board.task for run in shipped_runs().values()):
        return "None is shipped for this task."
    try:
        make_agent("ppo", gym.make(TASKS[board.task].env_id, scenario=board.scenario))
    except InputError as error:
        return str(error)
    return None


def _describe(name: str, scored: Evaluation) -> str:
    line = f"- `{name}`: {markdown.escape(scored.scenario.description)}."
    share = unavoidable_share(rows for _, rows in scored.episodes.groupby("agent"))
    if share >= NOTABLE_SHARE:
        line += f" {share:.0%} of its links go unserved whatever an agent does, and are not scored."
    return line


def _outage_section(board: Board, scored: Evaluation) -> list[str]:
    means, first = _means(scored, AT_OUTAGE).sort_values(kind="stable"), next(iter(scored.agents))
    winners, rows = _winners(scored, _POWER) if len(means) else [], []
    for agent in dict.fromkeys([*means.index, *scored.agents]):
        found, bold = scored.agents[agent].get(AT_OUTAGE), "**" * (agent in winners)
        score = f"{bold}{mean_and_interval(found, AT_OUTAGE)}{bold}" if found else "out of reach"
        paired = mean_and_interval(scored.differences.get(agent, {}).get(AT_OUTAGE), AT_OUTAGE)
        rows.append([f"`{agent}`", score, paired, scored.outage_curves[agent]["dial"]])
    header = ["agent", "mean WSP (dBm)", f"difference from `{first}` (dB)", "turned by"]
    notes = [f"- {markdown.escape(note)}" for note in scored.notes if "target outage of" in note]
    heading = f"### {board.task.title()} on `{board.scenario}`"
    return [heading, markdown.table(header, rows), "\n".join(notes)]


def _section(task: Task, columns: Mapping[str, Evaluation]) -> list[str]:
    headline = _GAIN if task.aim == "lifetime" else _GAP if task.control.rates else _REGRET
    means = pd.DataFrame({name: _means(found, headline.metric) for name, found in columns.items()})
    places = (headline.sign * means).rank()
    order = sorted(means.index, key=lambda a: (places.loc[a].isna().sum(), places.loc[a].mean()))
    rows = [[f"`{a}`", *(_cell(found, a, headline) for found in columns.values())] for a in order]
    if any("bound" in found.episodes for found in columns.values()):
        rows.insert(0, ["upper bound", *map(_bound_cell, columns.values())])
    remarks = [
        f"- On `{name}`, {remark}"
        for name, found in columns.items()
        for remark in _remarks(found, headline)
    ]
    table = markdown.table(["agent", *(f"`{name}`" for name in columns)], rows)
    meaning = headline.meaning
    if task.control.matching and not task.control.allocation:
        meaning += " Every agent gets the reference's powers, and so shares their regret."
    return [f"## {task.name.title()}", meaning, table, "\n".join(remarks)]


def _means(scored: Evaluation, metric: str) -> pd.Series:
    means = {
        agent: found[metric]["mean"] for agent, found in scored.agents.items() if metric in found
    }
    return pd.Series(means, dtype=float)


def _winners(scored: Evaluation, headline: _Headline) -> list[str]:
    """The best agent, and those whose means print the same."""
    means = _means(scored, headline.metric)
    best_first = means[(headline.sign * means).sort_values(kind="stable").index]
    texts = best_first.map(METRICS[headline.metric].text)
    return list(texts.index[texts == texts.iloc[0]])


def _cell(scored: Evaluation, agent: str, headline: _Headline) -> str:
    if (scores := scored.agents.get(agent)) is None:
        return "–"
    text = mean_and_interval(scores[headline.metric], headline.metric)
    bold = "**" * (agent in _winners(scored, headline))
    return f"{bold}{text}{bold}" + " †" * (scores["outage_rate"]["mean"] >= NOTABLE_SHARE)


def _bound_cell(scored: Evaluation) -> str:
    """The gain of an agent that reached the bound in every episode."""
    if "bound" not in scored.episodes:
        return "–"
    equal = scored.episodes.query("agent == 'equal' and lifetime > 0")
    gains = pd.DataFrame({_GAIN.metric: equal["bound"] / equal["lifetime"]})
    return mean_and_interval(intervals(gains).get(_GAIN.metric), _GAIN.metric)


def _remarks(scored: Evaluation, headline: _Headline) -> Iterator[str]:
    """What the column's one metric hides."""
    if headline is _GAIN:
        if scored.episodes["truncated"].any():
            yield "some episodes end with every node alive, so their lifetimes are lower limits."
    else:
        costs, winners = _means(scored, "cost"), _winners(scored, headline)
        least, winning = (METRICS["cost"].text(c.min()) for c in (costs, costs[winners]))
        if least != winning:
            yield (
                f"mean cost ranks `{costs.idxmin()}` first: {least} W, against {winning} W for "
                f"`{costs[winners].idxmin()}`."
            )
