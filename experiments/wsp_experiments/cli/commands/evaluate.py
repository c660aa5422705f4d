"""`wsp evaluate`."""

import contextlib
import json
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wsp_env.files import check_can_be_folder
from wsp_experiments.cli.options import (
    AGENT_HELP,
    ActionType,
    ChannelName,
    HarvestName,
    Overrides,
    OwnMetrics,
    ScenarioName,
    Seed,
    TaskName,
    WeightPolicyName,
    parse_metrics,
    parse_overrides,
    parse_varied,
)


def evaluate(
    task: TaskName = "allocation",
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Score at each of these values of a scenario key."),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help=f"{AGENT_HELP} May be repeated."),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes for each agent.")] = 100,
    seed: Seed = 0,
    outage: Annotated[
        float | None,
        typer.Option(metavar="P", help="Add the mean WSP at this outage rate, such as 0.01."),
    ] = None,
    metric: OwnMetrics = None,
    bound: Annotated[bool, typer.Option("--bound", help="Add the lifetime bound.")] = False,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    stream: Annotated[
        str, typer.Option(help="evaluate, or tune for choosing settings.")
    ] = "evaluate",
    action_type: ActionType = None,
    full: Annotated[bool, typer.Option("--full", help="Print every metric and note.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON only.")] = False,
    out: Annotated[Path | None, typer.Option(help="A folder for JSON, CSV and figures.")] = None,
) -> None:
    """Score agents against the reference, on the same episodes."""
    from wsp_env import load_scenario
    from wsp_env.tasks import find_task

    source, changes = scenario or find_task(task).scenario, parse_overrides(overrides)
    varied = parse_varied(vary)
    chosen = source if varied else load_scenario(source, **changes)
    if out is not None:
        check_can_be_folder(out)

    from wsp_experiments.output.terminal import describe_written
    from wsp_experiments.scoring import api, varying
    from wsp_experiments.scoring.printing import print_full_scores, print_scores

    agents = agent or ["reference"]
    options: dict[str, Any] = {
        "outage": outage,
        "metrics": parse_metrics(metric),
        "bound": bound,
        "stream": stream,
        "weight_policy": weight_policy,
        "channel": channel,
        "harvest": harvest,
        "action_type": action_type,
        "threads": min(os.cpu_count() or 1, 4) if bound else 1,
        "progress": True,
    }
    result: api.Evaluation | varying.Variation
    with contextlib.redirect_stdout(sys.stderr):  # a user's agent may print
        if varied:
            varying.check_scenario_keys(changes)
            (key, values), options = varied, options | changes
            result = varying.vary(key, values, task, chosen, agents, episodes, seed, **options)
        else:
            result = api.evaluate(task, chosen, agents, episodes, seed, **options)
    try:
        saved = None if out is None else result.save(out)
    finally:  # scores that cannot be saved are still shown
        if as_json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
            for note in result.notes:
                print(f"Note: {note}", file=sys.stderr)
        elif full:
            print_full_scores(result)
        else:
            print_scores(result)
    if saved is not None:
        print(describe_written(saved), file=sys.stderr)
