"""Options that several commands share."""

import re
import tomllib
from typing import Annotated, Any

import typer

from wsp_env.errors import InputError
from wsp_env.files import parse_toml
from wsp_env.tasks import TASKS

TASK_HELP = (
    f"The task, which says what the agent decides: {', '.join(TASKS)}. "
    "You can also give an environment id, such as wsp/Joint-v1."
)
STREAM_HELP = "The set of episodes to draw from."
TaskName = Annotated[str, typer.Option("--task", help=TASK_HELP)]
ScenarioName = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        help="The network and its channel, as a built-in name or a TOML file. wsp scenarios lists "
        "the names. Default: the task's own scenario.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key of the scenario, as in primaries=3 or report.delay=2. May be "
        "repeated.",
    ),
]
WeightPolicyName = Annotated[
    str | None,
    typer.Option(
        help="A rule that sets the nodes' weights from their batteries before each subframe, such "
        "as adaptive, or your own as module:factory. In the weights task, give such a rule as "
        "the agent instead."
    ),
]
ChannelName = Annotated[
    str | None,
    typer.Option(
        help="Your own channel model, as module:factory. It replaces the scenario's channel."
    ),
]
HarvestName = Annotated[
    str | None,
    typer.Option(
        help="Your own energy harvesting model, as module:factory. It replaces the scenario's "
        "harvest."
    ),
]
AGENT_HELP = (
    "An agent. It can be a built-in name such as reference, margin:3 or ppo, a folder written "
    "by wsp train, your own code as module:factory, a Stable-Baselines3 zip or an RL Zoo "
    "folder. The last two can run any code when they are loaded, so use only files that you "
    "trust."
)
ActionType = Annotated[
    str | None,
    typer.Option(
        help="The action space of agents that do not show their own: box (continuous), discrete "
        "(MultiDiscrete) or indexed (a single Discrete). Default: box, unless the agent "
        "returns indices."
    ),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed that selects the episodes.")]
SuiteAgents = Annotated[
    list[str] | None,
    typer.Option(
        "--agent",
        help=f"{AGENT_HELP} To score several training seeds as one row of the table, give a label "
        "and a pattern in quotes, as in 'ours=runs/seed*'. May be repeated.",
    ),
]
OwnMetrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metric",
        metavar="NAME=MODULE:FUNCTION",
        help="Add a metric of your own. The function takes a batch of Subframe records, and "
        "returns one number for each. May be repeated.",
    ),
]


def parse_metrics(given: list[str] | None) -> dict[str, str]:
    """Read `--metric` values. Without a name, a metric is named after its function."""
    metrics: dict[str, str] = {}
    for text in given or []:
        name, _, function = text.rpartition("=")
        if ":" not in function:
            raise InputError(
                f"--metric takes NAME=module:function, not '{text}'. The built-in metrics are "
                "always scored, and --full prints them."
            )
        if (name := name.strip() or function.partition(":")[2]) in metrics:
            raise InputError(f"--metric names '{name}' twice. Rename one.")
        metrics[name] = function.strip()
    return metrics


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """Read `--set` values as TOML. Text needs no quotes, and a list no brackets."""
    overrides = {}
    for setting in settings or []:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as primaries=3, not '{setting}'.")
        overrides[key.strip()] = _value(text.strip())
    return overrides


def parse_varied(given: list[str] | None) -> tuple[str, list[Any]] | None:
    """Read `--vary` as a key and its values, each as `--set` would."""
    if not given:
        return None
    if len(given) > 1:
        raise InputError("--vary takes one key. For a grid of several, use wsp sweep.")
    key, equals, text = given[0].partition("=")
    if not equals or not text.strip():
        raise InputError(f"--vary takes KEY=V1,V2, such as primaries=2,4, not '{given[0]}'.")
    if not isinstance(values := _value(text.strip()), list):  # one value, or unquoted text too
        parts = re.split(r",(?![^\[]*\])", text)  # at the commas outside brackets
        values = [_value(part.strip()) for part in parts]
    return key.strip(), values


def _value(text: str) -> Any:
    for spelling in (text, f"[{text}]") if text else ():
        try:
            return parse_toml(f"value = {spelling}", "A value of --set")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text
