"""`wsp train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from wsp_env.errors import InputError
from wsp_experiments.cli.options import (
    TASK_HELP,
    ChannelName,
    HarvestName,
    Overrides,
    ScenarioName,
    WeightPolicyName,
    parse_overrides,
)


def train(
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    task: Annotated[str | None, typer.Option(help=f"{TASK_HELP} Default: allocation.")] = None,
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    algo: Annotated[
        str | None, typer.Option(help="ppo (default), a2c, sac, td3, ddpg or dqn.")
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Subframes to learn from. Default: a million, or two where ppo learns the "
            "priced reward.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The run's seed. Default: 0.")] = None,
    imitate: Annotated[
        int | None, typer.Option(min=0, help="Subframes of the reference to imitate first.")
    ] = None,
    reward: Annotated[
        str | None, typer.Option(help="A name or module:function. Default: the task's dense one.")
    ] = None,
    outage: Annotated[
        float | None,
        typer.Option(help="Learn the least mean WSP at this outage rate, such as 0.01."),
    ] = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    mix: Annotated[
        str | None,
        typer.Option(help="Train on scenarios drawn by 'varied' or by a module:function."),
    ] = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change a hyperparameter. May be repeated."),
    ] = None,
    scorings: Annotated[
        int | None, typer.Option(min=1, help="How many times to score and save. Default: up to 20.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the run in --out.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3, scoring it against the reference as it learns."""
    from wsp_agents.training.api import saved_run
    from wsp_env import load_scenario
    from wsp_env.tasks import find_task
    from wsp_env.toolkit import DYNAMICS_OPTIONS
    from wsp_experiments.cli.training_progress import train_with_display
    from wsp_experiments.figures.learning_curve import last_score

    if wrong := [setting for setting in hyper or [] if "=" not in setting]:
        raise InputError(f"--hyper takes KEY=VALUE, such as width=128, not '{wrong[0]}'.")
    chosen = None
    if scenario or overrides:
        earlier = saved_run(out.expanduser()) if resume else None
        usual = earlier.scenario if earlier else find_task(task or "allocation").scenario
        chosen = load_scenario(scenario or usual, **parse_overrides(overrides))
    run = train_with_display(
        out,
        task=task,
        scenario=chosen,
        algo=algo,
        steps=steps,
        seed=seed,
        imitate=imitate,
        reward=reward,
        outage=outage,
        weight_policy=weight_policy,
        channel=channel,
        harvest=harvest,
        mix=mix,
        hyperparameters=parse_overrides(hyper),
        scorings=scorings,
        resume=resume,
        force=force,
    )
    print(f"After {run.steps_done:,} steps, on {run.scoring_episodes} tuning episodes: ", end="")
    print(f"{last_score(run)}.\nWrote {out}. ", end="")
    if "trace" in run.scenario and "train_share" not in run.scenario["trace"]:
        print("The trace has no train_share, so this scores it on the rows that it trained on:")
    else:
        print("To score it on unseen episodes:")
    words = ["wsp", "evaluate", "--task", run.task, "--scenario", str(out / "scenario.toml")]
    for key in DYNAMICS_OPTIONS:
        words += [f"--{key.replace('_', '-')}", name] if (name := getattr(run, key)) else []
    baseline = "margin:6" if run.outage else "reference"
    words += ["--outage", str(run.outage)] if run.outage else []
    print(" ", shlex.join([*words, "--agent", baseline, "--agent", str(out)]))
