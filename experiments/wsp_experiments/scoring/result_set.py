"""Scores in several settings, as text and numbers: what figures and tables are made from."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from wsp_env.errors import InputError, unknown
from wsp_experiments.scoring.intervals import Scores
from wsp_experiments.scoring.metrics import MAIN, REFERENCE, own_metrics

INTERVAL_COLUMNS = ["mean", "low", "high"]
TRAINED = " (trained)"
Setting = dict[str, str]


class PlotRequest(NamedTuple):
    """What `wsp plot` was asked for. An empty part means the usual."""

    metrics: Sequence[str] = ()
    x: str | None = None
    agents: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class ResultSet:
    """An evaluation, a varied one or a sweep. Each table has the columns `keys` and `agent`."""

    name: str  # of its score table, and of the figure of scores side by side
    caption: str
    keys: list[str]  # `task` first. A key of training is empty for an agent that was not trained.
    scores: pd.DataFrame  # metric, mean, low, high, and any remark
    episodes: Callable[[], pd.DataFrame] = pd.DataFrame  # a column for each metric
    # metric, steps, mean, low, high and stream. A baseline's row has no steps.
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    original_names: Mapping[str, str] = field(default_factory=dict)  # of relabelled agents
    outage_curves: pd.DataFrame = field(default_factory=pd.DataFrame)  # see `outage_curve_rows`

    @property
    def target_in_words(self) -> str:
        """The target outage, if there is one."""
        if self.outage_curves.empty:
            return ""
        return f"Target outage: {100 * self.outage_curves['target_outage'].iloc[0]:g}%"

    @property
    def full_caption(self) -> str:
        """The caption, with any target outage."""
        return self.caption + f" {self.target_in_words}." * bool(self.target_in_words)

    @property
    def reference(self) -> str:
        """The reference's label."""
        return next((a for a, name in self.original_names.items() if name == REFERENCE), REFERENCE)

    @property
    def swept(self) -> list[str]:
        """The keys that take several values."""
        return [key for key in self.keys if len(set(self.scores[key]) - {""}) > 1]

    @property
    def setting_keys(self) -> list[str]:
        """The swept keys that every agent has."""
        return [key for key in self.swept if not is_training(key)]

    def metrics(self, wanted: Sequence[str]) -> list[str]:
        """Those `wanted`, if they were scored, or else the main ones and the user's own."""
        known = list(self.scores["metric"].unique())
        for name in wanted:
            if name not in known:
                raise unknown("metric", name, known)
        usual = [name for name in MAIN if name in known] + own_metrics(known)
        return list(dict.fromkeys(wanted)) or usual

    def series(self, rows: pd.DataFrame, but: str | None = None) -> pd.DataFrame:
        """`rows`, with the swept keys of training, `but` one, added to each agent's name."""
        names = rows["agent"]
        for key in self.swept:
            if is_training(key) and key != but:
                names = names + rows[key].map(lambda v, k=key: v and f", {short_key(k)} = {v}")
        return rows.assign(agent=names)

    def only(self, wanted: Sequence[str]) -> Self:
        """The results of these agents, in this order. `NAME=LABEL` also renames one."""
        if not wanted:
            return self
        known = dict.fromkeys([*self.scores["agent"], *self.curves.get("agent", [])])
        labels = choose_agents(wanted, list(known))
        return replace(
            self,
            scores=relabelled(self.scores, labels),
            episodes=lambda: relabelled(self.episodes(), labels),
            curves=relabelled(self.curves, labels),
            outage_curves=relabelled(self.outage_curves, labels),
            original_names={label: name for name, label in labels.items()},
        )


def is_training(key: str) -> bool:
    """Whether a key of a sweep is one that only trained agents have."""
    return key == "reward" or key.startswith("hyperparameters.")


def short_key(key: str) -> str:
    """A key as figures and tables name it."""
    return key.removeprefix("hyperparameters.")


def value_as_text(value: Any) -> str:
    """A key's value, for a table or a message."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def key_text(value: Any) -> str:
    """A key's value as a result set holds it: the same whether given, or read from a table."""
    text = value_as_text(value)
    try:
        return repr(float(text.replace(",", "."))).removesuffix(".0")  # a spreadsheet's comma
    except ValueError:
        return text.lower() if text.lower() in ("true", "false") else text


def settings(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[Setting, pd.DataFrame]]:
    """The rows of each combination of `keys`."""
    if not keys:
        yield from [({}, rows)] * bool(len(rows))
        return
    for values, part in rows.groupby(keys, sort=False):
        yield dict(zip(keys, map(str, values), strict=True)), part


def in_words(setting: Setting) -> str:
    """Such as `joint, primaries = 3`."""
    plain = ("task", "scenario")
    return ", ".join(v if key in plain else f"{short_key(key)} = {v}" for key, v in setting.items())


def score_rows(agents: Scores) -> pd.DataFrame:
    """A row for each agent and metric."""
    rows = [
        {"agent": agent, "metric": metric, **found}
        for agent, scores in agents.items()
        for metric, found in scores.items()
    ]
    return pd.DataFrame(rows, columns=["agent", "metric", *INTERVAL_COLUMNS])


def outage_curve_rows(record: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each agent and point of the `outage_curves` in `Evaluation.to_dict()`."""
    return pd.DataFrame(
        {"agent": agent, "seed": record["seed"], "dial": curve["dial"]}
        | {name: float(point[name]) for name in ("parameter", "wsp_dbm", "outage_rate")}
        | {"target_outage": float(record["outage"])}
        for agent, curve in record.get("outage_curves", {}).items()
        for point in curve["points"]
    )


def choose_agents(wanted: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """Each chosen agent's label. A name may itself hold `=`, and need not say that it's trained."""
    names = {name.removesuffix(TRAINED): name for name in known} | {name: name for name in known}
    labels: dict[str, str] = {}
    for text in wanted:
        fitting = [name for name in names if text == name or text.startswith(f"{name}=")]
        if not fitting:
            raise unknown("agent", text, known)
        typed = max(fitting, key=len)
        label = text[len(typed) + 1 :] or names[typed]
        if names[typed] in labels or label in labels.values():
            raise InputError(f"--agent {text} repeats an agent or a label. Give each once.")
        labels[names[typed]] = label
    return labels


def relabelled(rows: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """The rows of the agents in `labels`, in its order and under its labels."""
    if rows.empty:
        return rows
    parts = [rows[rows["agent"] == name].assign(agent=label) for name, label in labels.items()]
    return pd.concat(parts, ignore_index=True)
