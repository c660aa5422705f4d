"""`wsp compile`."""

from typing import Annotated

import typer

from wsp_experiments.cli.options import (
    AGENT_HELP,
    TASK_HELP,
    ChannelName,
    HarvestName,
    Overrides,
    ScenarioName,
    WeightPolicyName,
    parse_overrides,
)


def compile_kernels(
    task: Annotated[
        list[str] | None, typer.Option(help=f"{TASK_HELP} May be repeated. Default: every task.")
    ] = None,
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help=f"{AGENT_HELP} May be repeated. Default: the task's built-in rules."),
    ] = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
) -> None:
    """Compile the simulator now, so that later runs start without waiting for it.

    The simulator's inner loops, called kernels, are compiled when they are first
    used, and are then kept in a cache on disk. This command fills that cache. Run
    it when you build a container image, or once before you start jobs on a
    cluster.

    A scenario with other features, such as batteries or late channel reports,
    needs other kernels. So give the same options as your later runs will use.
    """
    from wsp_experiments.cli.cache_filling import fill_cache

    options = {"weight_policy": weight_policy, "channel": channel, "harvest": harvest}
    print(fill_cache(task or [], scenario, parse_overrides(overrides), agent or [], options))
