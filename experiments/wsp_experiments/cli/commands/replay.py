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
    episode: Annotated[int | None, typer.Option(min=0, help="Its number. Default: 0.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The episodes' seed. Default: 0.")] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, help="Those of the evaluation to repeat. Default: 100.")
    ] = None,
    worst: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="The --out of wsp evaluate. Replays the first agent's worst episode there.",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="METRIC", help="What --worst ranks episodes by.")
    ] = None,
    primary: Annotated[
        int | None, typer.Option(min=0, help="The one to draw. Default: the least often served.")
    ] = None,
    metric: OwnMetrics = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    stream: Annotated[str | None, typer.Option(help="evaluate (default), or tune.")] = None,
    action_type: ActionType = None,
    out: Annotated[Path, typer.Option(help="A folder for the tables and figure.")] = Path("replay"),
) -> None:
    """Show what agents did in one episode, beside the reference."""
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
