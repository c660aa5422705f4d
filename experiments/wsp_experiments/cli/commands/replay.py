"""`wsp replay`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wsp_env.errors import InputError
from wsp_env.files import check_can_be_folder
from wsp_experiments.cli.options import (
    AGENT_HELP,
    STREAM_HELP,
    TASK_HELP,
    ActionType,
    ChannelName,
    HarvestName,
    Overrides,
    OwnMetrics,
    ScenarioName,
    WeightPolicyName,
    parse_metrics,
    parse_overrides,
)


def replay(
    task: Annotated[str | None, typer.Option(help=f"{TASK_HELP} Default: allocation.")] = None,
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    agent: Annotated[list[str] | None, typer.Option(help=f"{AGENT_HELP} May be repeated.")] = None,
    episode: Annotated[
        int | None, typer.Option(min=0, help="The episode to replay, counted from 0. Default: 0.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The seed that selects the episodes. Default: 0.")
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many episodes the evaluation had. This matters only for an agent that draws "
            "random numbers. Default: 100, or enough to include --episode.",
        ),
    ] = None,
    worst: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A folder that was the --out of wsp evaluate. Replay the episode in which the "
            "first --agent did worst there. The task, the scenario and the seed are read from "
            "that folder.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="METRIC",
            help="The metric by which --worst ranks the episodes, such as outage_rate. Default: "
            "the task's main metric.",
        ),
    ] = None,
    primary: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="The primary link that the figure follows, counted from 0. Default: the one that "
            "is served least often.",
        ),
    ] = None,
    metric: OwnMetrics = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    stream: Annotated[
        str | None,
        typer.Option(
            help=f"{STREAM_HELP} Give the one that the evaluation used. Default: evaluate."
        ),
    ] = None,
    action_type: ActionType = None,
    out: Annotated[
        Path, typer.Option(help="The folder in which to save the tables and the figure.")
    ] = Path("replay"),
) -> None:
    """Record and draw what agents did in each subframe of one episode.

    The episodes are those of wsp evaluate with the same options, and the
    reference is added for comparison. It writes a figure of the channel, the
    decisions, the power and the outages over time, and the same numbers as CSV
    files.
    """
    from wsp_experiments.output.terminal import describe_written
    from wsp_experiments.replays import api
    from wsp_experiments.replays.worst import replay_worst
    from wsp_experiments.scoring.varying import check_scenario_keys

    check_can_be_folder(out)
    check_scenario_keys(changes := parse_overrides(overrides))
    given: dict[str, Any] = {
        "task": task,
        "scenario": scenario,
        "episode": episode,
        "seed": seed,
        "episodes": episodes,
        "metrics": parse_metrics(metric),
        "weight_policy": weight_policy,
        "channel": channel,
        "harvest": harvest,
        "stream": stream,
        "action_type": action_type,
        "progress": True,
    }
    options = {key: value for key, value in given.items() if value is not None} | changes
    with contextlib.redirect_stdout(sys.stderr):  # a user's agent may print
        if worst is not None:
            result = replay_worst(worst, agent or [], by=by, **options)
        elif by is not None:
            raise InputError("--by ranks the episodes of saved results. Add --worst FOLDER.")
        else:
            result = api.replay(agents=agent or ["reference"], **options)
    saved = result.save(out, primary)
    print(result)
    print(describe_written(saved), file=sys.stderr)
