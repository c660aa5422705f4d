"""`wsp record`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from wsp_experiments.cli.options import (
    AGENT_HELP,
    STREAM_HELP,
    ChannelName,
    HarvestName,
    Overrides,
    ScenarioName,
    Seed,
    TaskName,
    WeightPolicyName,
    parse_overrides,
)
from wsp_experiments.output.terminal import progress_bar


def record(
    dataset_id: Annotated[
        str, typer.Argument(help="The name of the new dataset, such as wsp/pair/reference-v0.")
    ],
    task: TaskName = "allocation",
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    agent: Annotated[str, typer.Option(help=AGENT_HELP)] = "reference",
    episodes: Annotated[int, typer.Option(min=1, help="How many episodes to record.")] = 100,
    seed: Seed = 0,
    reward: Annotated[
        str | None,
        typer.Option(
            help="The reward to record, as a built-in name or your own module:function. Default: "
            "the environment's own reward."
        ),
    ] = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    stream: Annotated[
        str,
        typer.Option(
            help=f"{STREAM_HELP} It is train, tune or evaluate. Keep train if you will score the "
            "agents that learn from this dataset."
        ),
    ] = "train",
    action_type: Annotated[
        str | None,
        typer.Option(
            help="The action space of the dataset: box (continuous), discrete (MultiDiscrete) or "
            "indexed (a single Discrete). Default: box."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder that holds your Minari datasets. Default: Minari's own folder."
        ),
    ] = None,
) -> None:
    """Record an agent's episodes as a Minari dataset, for offline reinforcement learning.

    The dataset is written to your disk, and an existing one is never replaced. A
    task's name stands for its -v0 id here, so give the id to record another
    version.
    """
    from wsp_agents.datasets import record_dataset
    from wsp_env import load_scenario
    from wsp_env.tasks import find_task

    chosen = load_scenario(scenario or find_task(task).scenario, **parse_overrides(overrides))
    with progress_bar() as bar:
        dataset = record_dataset(
            dataset_id,
            task,
            chosen,
            agent,
            episodes,
            seed,
            folder=out,
            stream=stream,
            action_type=action_type,
            reward=reward,
            weight_policy=weight_policy,
            channel=channel,
            harvest=harvest,
            on_episode=partial(bar.advance, bar.add_task("Recording", total=episodes)),
        )
    print(
        f"Wrote {dataset.total_episodes:,} episodes, {dataset.total_steps:,} steps, "
        f"to {dataset.storage.data_path.parent}."
    )
    if out is not None:
        print(f"Set MINARI_DATASETS_PATH={out.absolute()} for minari.load_dataset to find it.")
