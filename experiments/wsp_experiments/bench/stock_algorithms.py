"""What Stable-Baselines3 reaches at its defaults.

Run it with `python -m wsp_experiments.bench.stock_algorithms`.
"""

import statistics
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
import typer
from stable_baselines3 import DQN, PPO

from wsp_agents.episodes.rollout import roll_out
from wsp_agents.networks.actors import one_thread
from wsp_agents.sb3 import SharedPolicy
from wsp_env import load_scenario
from wsp_env.errors import unknown
from wsp_env.tasks import find_task
from wsp_env.toolkit import Codings
from wsp_experiments.scoring.api import evaluate

_TUNING_EPISODES, _PASSES = 32, 2
_VALUES = np.linspace(-1, 1, 11)


class Trial(NamedTuple):
    """A learner on an id."""

    algorithm: Any
    policy: Any
    env_id: str
    scenario: Any
    steps: int
    action_type: str = "box"


_ONE_URBAN_PAIR = {"base": "urban", "primaries": 1, "secondaries": 1}
TRIALS = {
    "dqn": Trial(DQN, "MlpPolicy", "wsp/Allocation-v1", "pair", 100_000, "indexed"),
    "shared-weights": Trial(PPO, SharedPolicy, "wsp/Weights-v1", "lifetime", 300_000),
    "urban": Trial(PPO, "MlpPolicy", "wsp/Allocation-v1", _ONE_URBAN_PAIR, 100_000),
    "weights": Trial(PPO, "MlpPolicy", "wsp/Weights-v1", "lifetime", 100_000),
    "pair": Trial(PPO, "MlpPolicy", "wsp/Allocation-v1", "pair", 100_000),
    "stale": Trial(PPO, "MlpPolicy", "wsp/Allocation-v1", "stale", 100_000),
    "matching": Trial(PPO, "MlpPolicy", "wsp/Matching-v1", "network", 100_000),
    "shared-joint": Trial(PPO, SharedPolicy, "wsp/Joint-v1", "network", 300_000),
    "shared-matching": Trial(PPO, SharedPolicy, "wsp/Matching-v1", "network", 300_000),
    "rates": Trial(PPO, "MlpPolicy", "wsp/Rates-v0", "deadline", 100_000),
}


class Constant:
    """An agent that always takes one action."""

    def __init__(self, action: np.ndarray) -> None:
        self.action = action

    def predict(self, observation: np.ndarray, *_: Any, **__: Any) -> tuple[np.ndarray, None]:
        """The action, for each observation."""
        return np.broadcast_to(self.action, observation.shape[:-1] + self.action.shape), None


def best_constant(codings: Codings) -> Constant:
    """The best constant action on the `tune` stream, found by a search over one entry at a time.

    All pairs share their entries, and so do all nodes of one role.
    """
    scenario, by_lifetime = codings.scenario, codings.task.aim == "lifetime"

    def loss(agent: Constant) -> float:
        found = roll_out(codings, {"stream": "tune"}, agent, _TUNING_EPISODES, 0).metrics
        return -found["lifetime"].mean() if by_lifetime else found["regret_db"].mean()

    if codings.actions.counts is not None:
        return min((Constant(np.array(i)) for i in range(codings.actions.counts)), key=loss)
    size, view = codings.actions.box_size, codings.observations
    kinds = np.arange(size) % (size // getattr(view, "rows", 1))
    if codings.task.control.weights:
        kinds = np.repeat(range(3), [scenario.primaries, *[scenario.secondaries] * 2])
    best = Constant(np.zeros(size))
    for kind in [*np.unique(kinds)] * _PASSES:
        tries = (Constant(np.where(kinds == kind, value, best.action)) for value in _VALUES)
        best = min([best, *tries], key=loss)
    return best


def measure(trial: Trial, seeds: int, episodes: int, share: float) -> str:
    """A row of the table: regret in dB, or the lifetime over that of equal weights."""
    scenario = load_scenario(trial.scenario)
    metric = "lifetime_gain" if find_task(trial.env_id).aim == "lifetime" else "regret_db"

    def score(agent: Any) -> float:
        scored = evaluate(
            trial.env_id, scenario, {"it": agent}, episodes, action_type=trial.action_type
        )
        return scored.agents["it"][metric]["mean"]

    untrained, trained = [], []
    for seed in range(seeds):
        env = gym.make(trial.env_id, scenario=scenario, action_type=trial.action_type)
        with one_thread():
            model = trial.algorithm(trial.policy, env, seed=seed)
            untrained.append(score(model))
            trained.append(score(model.learn(max(1, round(trial.steps * share)))))
    constant = score(best_constant(Codings(trial.env_id, scenario, trial.action_type)))
    each = ", ".join(f"{value:.3f}" for value in trained)
    return (
        f"{metric}: untrained {statistics.median(untrained):.3f}, best constant {constant:.3f}, "
        f"trained {statistics.median(trained):.3f} ({each})"
    )


def main(
    only: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Run only this trial, which is one of {', '.join(TRIALS)}. May be repeated."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many training seeds to use.")] = 3,
    episodes: Annotated[
        int, typer.Option(min=1, help="How many unseen episodes to score on.")
    ] = 100,
    share: Annotated[
        float, typer.Option(min=0, help="The share of each trial's usual training steps to run.")
    ] = 1.0,
) -> None:
    """Train each learner on one environment, and print medians over the seeds."""
    for name in only or ():
        if name not in TRIALS:
            raise typer.BadParameter(str(unknown("trial", name, TRIALS)))
    for name in only or TRIALS:
        print(f"{name}, {measure(TRIALS[name], seeds, episodes, share)}", flush=True)


if __name__ == "__main__":
    torch.distributions.Distribution.set_default_validate_args(False)  # the checks only take time
    typer.run(main)
