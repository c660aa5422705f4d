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
    STREAM_HELP,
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
        typer.Option(
            metavar="KEY=V1,V2",
            help="Repeat the evaluation at each of these values of one scenario key, as in "
            "secondaries=2,4,8.",
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help=f"{AGENT_HELP} May be repeated. Default: reference."),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="How many episodes each agent plays.")] = 100,
    seed: Seed = 0,
    outage: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="A target outage rate, such as 0.01 for 1%. Each agent is made more or less "
            "cautious until it meets the target, and its mean WSP there is added to the "
            "scores.",
        ),
    ] = None,
    metric: OwnMetrics = None,
    bound: Annotated[
        bool,
        typer.Option(
            "--bound",
            help="Also compute an upper bound on the network's lifetime. This needs batteries, and "
            "the task weights or rates.",
        ),
    ] = False,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    stream: Annotated[
        str,
        typer.Option(
            help=f"{STREAM_HELP} Use evaluate for final scores, and tune while you are still "
            "choosing hyperparameters."
        ),
    ] = "evaluate",
    action_type: ActionType = None,
    full: Annotated[
        bool,
        typer.Option(
            "--full", help="Print every metric and every note, instead of the short table."
        ),
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the results as JSON instead of a table.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A folder in which to save the results, as JSON, CSV, tables and figures."
        ),
    ] = None,
) -> None:
    """Score agents on the same episodes, and compare them with the reference scheme.

    It prints each agent's mean scores with 95% confidence intervals. The cost is
    the weighted sum power (WSP) plus a penalty for outages. The gap is the cost
    in dB above the reference's, and the regret is the cost in dB above the
    optimum.
    """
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
