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
    out: Annotated[
        Path,
        typer.Option(
            help="The folder for the run: the agent, its checkpoint and its learning curve."
        ),
    ],
    task: Annotated[str | None, typer.Option(help=f"{TASK_HELP} Default: allocation.")] = None,
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    algo: Annotated[
        str | None,
        typer.Option(help="The learning algorithm: ppo, a2c, sac, td3, ddpg or dqn. Default: ppo."),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many steps to learn from. A step is one subframe, or with --mix one row of a "
            "subframe's observation. With --resume, give the new total. Default: one million, "
            "or two million where ppo learns from the priced reward, as in margins and with "
            "--outage.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="The seed of the initial neural network and of the training episodes. Default: 0.",
        ),
    ] = None,
    imitate: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="Imitate the reference scheme for this many subframes before learning from "
            "rewards. Default: 0.",
        ),
    ] = None,
    reward: Annotated[
        str | None,
        typer.Option(
            help="The reward to learn from, as a built-in name or your own module:function. "
            "Default: a reward of the task that scores every step."
        ),
    ] = None,
    outage: Annotated[
        float | None,
        typer.Option(
            help="A target outage rate, such as 0.01 for 1%. The agent learns to use the least "
            "mean weighted sum power that meets the target."
        ),
    ] = None,
    weight_policy: WeightPolicyName = None,
    channel: ChannelName = None,
    harvest: HarvestName = None,
    mix: Annotated[
        str | None,
        typer.Option(
            help="Train on many scenarios, so that the agent generalises. Give varied for the "
            "built-in mix, or your own module:function that draws a scenario."
        ),
    ] = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Change one hyperparameter, as in learning_rate=0.001. docs/runs.md lists them. "
            "May be repeated.",
        ),
    ] = None,
    scorings: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many times during training to score the agent and save a checkpoint. "
            "Default: up to 20, depending on --steps.",
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Continue the run in --out from its last checkpoint, with the options that it "
            "recorded.",
        ),
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the run that --out already holds.")
    ] = False,
) -> None:
    """Train an agent with Stable-Baselines3, and draw its learning curve.

    The agent is scored against the reference scheme as it learns, and is saved in
    the --out folder. Give that folder as --agent to other commands. A task's name
    stands for its newest id here. This needs the rl extra.
    """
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
