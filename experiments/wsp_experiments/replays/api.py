"""`replay`: one episode of an evaluation, for any agents and the reference."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wsp_agents.episodes.rollout import MEANS
from wsp_agents.versions import software_versions
from wsp_env import InputError, Scenario
from wsp_env.tasks import find_task
from wsp_env.toolkit import ScenarioSource, refuse_unknown_arguments, whole_number
from wsp_experiments.replays.recorder import LINKS, Recorder
from wsp_experiments.scoring.agents import labelled_agents
from wsp_experiments.scoring.api import evaluate, prepare
from wsp_experiments.scoring.headline import Headline
from wsp_experiments.scoring.metrics import REFERENCE, own_metrics, readable_metric
from wsp_experiments.scoring.user_metrics import checked_metrics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1  # of replay.json
_USUAL_EPISODES = 100  # the default of `evaluate`
_TOTALS = ("gap_db", "cost", "wsp_w", "outage_rate", "unserved_rate", "lifetime")


@dataclass(frozen=True, eq=False)
class Replay:
    """What each agent did in one episode, as `replay` and `replay_worst` return it.

    docs/replay.md describes the columns of the tables.

    Attributes:
        task: The task's name.
        scenario: The `Scenario` that was played.
        episode: The episode's number, counted from 0.
        seed: The seed that the episode belongs to.
        table: A DataFrame with a row for each agent, subframe and primary. It holds the decision,
            the true and the reported gains, the rates and the costs.
        nodes: A DataFrame with a row for each agent, subframe and node. It holds the node's energy,
            harvest and charge in joules, and its weight.
        totals: A DataFrame of each agent's scores in this episode, indexed by agent.
        notes: Sentences that say what to be careful of when you read the replay.

    Example:
        >>> from wsp_experiments import replay
        >>> episode = replay("allocation", "stale", ["margin:6"], episodes=1, subframes=20)
        >>> len(episode.table), len(episode.nodes)  # two agents, one primary, three nodes
        (40, 120)
        >>> figure = episode.figure()
    """

    task: str
    scenario: Scenario
    episode: int
    seed: int
    table: pd.DataFrame
    nodes: pd.DataFrame
    totals: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        return self._headline().as_text()

    def _repr_html_(self) -> str:
        return self._headline().as_html()

    def figure(self, primary: int | None = None) -> "Figure":
        """Draw the channel, the decisions, the power, the outages and the batteries over time.

        Args:
            primary: The primary whose channel and decisions are drawn, counted from 0. None means
                the one that is least often served.

        Returns:
            A Matplotlib figure.
        """
        from wsp_experiments.figures.episode import draw_episode  # matplotlib is slow to import

        if primary is None:
            primary = int(self.table.groupby("primary")["served"].mean().idxmin())
        if whole_number("primary", primary, 0) >= self.scenario.primaries:
            raise InputError(f"primary must be from 0 to {self.scenario.primaries - 1}.")
        return draw_episode(self.table, self.nodes, self.scenario, primary, self._caption())

    def save(self, folder: Path | str, primary: int | None = None) -> list[Path]:
        """Write the figure, the three tables as CSV files, and the settings as replay.json.

        Args:
            folder: Where to write them. It is created if needed.
            primary: The primary that the figure follows, as in `figure`.

        Returns:
            The paths of the files.
        """
        from wsp_experiments.figures.chart import Chart, write_all

        chart = Chart("replay", self.table, lambda _: self.figure(primary))
        files = {"replay_nodes.csv": self.nodes, "replay_totals.csv": self.totals.reset_index()}
        record = {key: getattr(self, key) for key in ("task", "episode", "seed", "notes")}
        record |= {"scenario": self.scenario.to_dict(), "version": FORMAT_VERSION}
        text = json.dumps(record | {"versions": software_versions()}, indent=2) + "\n"
        return write_all(Path(folder), [chart], {**files, "replay.json": text})

    def _caption(self) -> str:
        size = f"{self.scenario.primaries}×{self.scenario.secondaries} links"
        return f"{self.task}, {size}, episode {self.episode} of seed {self.seed}"

    def _headline(self) -> Headline:
        numbers = self.totals.select_dtypes("number").reset_index(drop=True)
        names = [name for name in _TOTALS if name in numbers] + own_metrics(numbers)
        scores = [
            numbers[name]
            .map(metric.text, na_action="ignore")
            .astype(object)
            .fillna("none")
            .rename(metric.label)
            for name, metric in zip(names, map(readable_metric, names), strict=True)
        ]
        labels = pd.DataFrame({"agent": self.totals.index})
        return Headline(f"{self._caption()}.", labels, pd.concat(scores, axis=1), self.notes)


def replay(
    task: str = "allocation",
    scenario: ScenarioSource | None = None,
    agents: Any = (REFERENCE,),
    episode: int = 0,
    seed: int = 0,
    *,
    episodes: int | None = None,
    metrics: Mapping[str, Any] | None = None,
    **options: Any,
) -> Replay:
    """Record what agents do in every subframe of one episode of an evaluation.

    The agents play exactly as they do in `evaluate`, and the reference is added for comparison.

    Args:
        task: A task's name or an environment id.
        scenario: A built-in name, a TOML file, a dict or a `Scenario`. None means the task's
            default scenario.
        agents: One agent, a list of agents, or a dict from labels to agents, as in `evaluate`.
        episode: The episode to record, counted from 0.
        seed: Selects the episodes.
        episodes: How many episodes the evaluation has. None means 100, or enough to include
            `episode`. They are all played, because an agent that draws random numbers acts
            differently in a batch of another size. For other agents, `episode + 1` gives the same
            result sooner.
        metrics: Your own metrics, as in `evaluate`. Each becomes a column of the table.
        **options: Other arguments of `evaluate`, except `outage` and `bound`, and scenario keys to
            change.

    Returns:
        A `Replay`, with tables and a figure of the episode.

    Example:
        >>> from wsp_experiments import replay
        >>> episode = replay("allocation", "stale", ["margin:6"], episode=2, episodes=3)
        >>> list(episode.totals.index)
        ['reference', 'margin:6']
        >>> failures = episode.table.query("agent == 'margin:6' and not served")
    """
    for key in ("outage", "bound"):
        if key in options:
            raise InputError(f"replay has no argument '{key}'. It plays each agent as given.")
    refuse_unknown_arguments("replay", options, replay, evaluate)
    episode = whole_number("episode", episode, 0)
    episodes = max(_USUAL_EPISODES, episode + 1) if episodes is None else episodes
    if episode >= whole_number("episodes", episodes, 1):
        raise InputError(f"Episodes count from 0, so episode must be below episodes = {episodes}.")
    labelled = labelled_agents(agents)
    if REFERENCE not in labelled:
        labelled = {REFERENCE: REFERENCE} | labelled
    new_recorder = partial(Recorder, episode, MEANS | checked_metrics(metrics))
    recorders: dict[str, Recorder] = {}

    def watcher_of(label: str) -> Recorder:
        recorders[label] = new_recorder()  # afresh, if the agent is tried in other codings
        return recorders[label]

    score = prepare(task, scenario, labelled, episodes, seed, metrics=metrics, **options)
    scored = score(watcher_of)
    table = _by_agent({label: recorders[label].table for label in labelled})
    if not find_task(task).control.rates:
        table = table.drop(columns=[f"{k}_{link}" for k in ("credited", "owed") for link in LINKS])
    nodes = _by_agent({label: recorders[label].nodes for label in labelled})
    rows = scored.episodes[scored.episodes["episode"] == episode]
    totals = rows.drop(columns="episode").set_index("agent")
    return Replay(
        scored.task, scored.scenario, episode, seed, table, nodes, totals, scored.setup_notes
    )


def _by_agent(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["agent", None]).reset_index("agent").reset_index(drop=True)
