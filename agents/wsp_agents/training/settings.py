"""Hyperparameters, and their defaults for each algorithm and task."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from wsp_env.errors import InputError, unknown
from wsp_env.network.simulator import MAX_PAIRS, most_copies
from wsp_env.scenarios.scenario import Scenario

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
OFF_POLICY = ("sac", "td3")
DENSE_REWARDS = {
    "allocation": "graded",
    "matching": "regret",
    "joint": "graded",
    "weights": "scarcity",
}

_MOST_PAIRS = 2**15  # in one pass through the network
_FEWEST_UPDATES = 8

Count = Annotated[int, Field(ge=1, le=2**20)]
Small = Annotated[float, Field(gt=0, le=1)]


class Settings(BaseModel):
    """How an algorithm learns. docs/training.md describes each key."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    copies: Count
    rollout: Count
    batch_size: Annotated[Count, Field(ge=2)]
    epochs: Count
    learning_rate: Small
    noise: Small
    final_noise: Small
    gamma: Annotated[float, Field(ge=0, le=1)] = 0.0
    actor_pace: Small = 1.0
    head_start: Annotated[float, Field(ge=0, lt=1)] = 0.0
    width: Annotated[int, Field(ge=1, le=4096)] = 64
    depth: Annotated[int, Field(ge=1, le=16)] = 3

    @property
    def steps_per_update(self) -> int:
        """The subframes played between two rounds of learning."""
        return self.copies * self.rollout


_COLUMNS = ("copies", "rollout", "batch_size", "epochs", "learning_rate", "noise", "final_noise")
_DEFAULTS = {
    ("ppo", "allocation"): (1024, 4, 512, 4, 2e-3, 0.1, 0.004),
    ("ppo", "matching"): (512, 4, 256, 3, 1e-3, 0.1, 0.03),
    ("ppo", "joint"): (512, 4, 256, 2, 2e-3, 0.06, 0.005),
    ("ppo", "weights"): (256, 16, 512, 3, 1e-3, 0.05, 0.02),
    ("a2c", "allocation"): (512, 1, 512, 1, 2e-3, 0.1, 0.01),
    ("a2c", "matching"): (256, 1, 256, 1, 2e-3, 0.1, 0.03),
    ("a2c", "joint"): (256, 1, 256, 1, 2e-3, 0.06, 0.005),
    ("a2c", "weights"): (256, 2, 512, 1, 2e-3, 0.05, 0.02),
} | {
    (algo, task): (64, 1, 256, 2, 2e-3, 0.15, 0.02) for algo in OFF_POLICY for task in DENSE_REWARDS
}
_PACE: dict[str, Any] = {task: {"actor_pace": 0.1, "head_start": 0.1} for task in DENSE_REWARDS} | {
    "allocation": {}
}
_AFTER_IMITATION_OFF_POLICY = {"noise": 0.03, "actor_pace": 0.003, "head_start": 0.5}
_AFTER_IMITATION = {"learning_rate": 1e-5, "noise": 0.002, "final_noise": 0.002}


def check_trainable(algo: str, task: str, scenario: Scenario, reward: object) -> None:
    """Refuse an unknown algorithm, and a task whose default reward the scenario cannot give."""
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    if task == "weights" and reward is None and not scenario.has_batteries:
        raise InputError("Training weights needs batteries. Set battery_j, or use 'lifetime'.")


def choose_settings(
    algo: str, task: str, scenario: Scenario, steps: int, imitated: bool, changes: Mapping[str, Any]
) -> Settings:
    """The defaults, shrunk to fit a short run or a large network, with the user's `changes`."""
    values: dict[str, Any] = dict(zip(_COLUMNS, _DEFAULTS[algo, task], strict=True))
    if algo in OFF_POLICY:
        values |= _PACE[task]
    if imitated and task != "weights":  # the reference's weights are only a neutral start
        values |= _AFTER_IMITATION_OFF_POLICY if algo in OFF_POLICY else _AFTER_IMITATION
    fitting = max(2, _MOST_PAIRS // (scenario.primaries * scenario.secondaries))
    wanted = max(2, steps // (values["rollout"] * _FEWEST_UPDATES))
    values["copies"] = min(values["copies"], fitting, wanted, most_copies(scenario))
    values["batch_size"] = min(values["batch_size"], fitting)
    settings = _validated(values, changes)
    pairs = (
        max(settings.steps_per_update, settings.batch_size)
        * scenario.primaries
        * scenario.secondaries
    )
    if pairs > MAX_PAIRS:
        raise InputError(
            f"One update would hold {pairs:,} pairs, and the limit is {MAX_PAIRS:,}. "
            "Lower copies, rollout or batch_size."
        )
    if algo in OFF_POLICY:
        return settings
    if settings.actor_pace != 1 or settings.head_start:
        raise InputError(
            f"actor_pace and head_start are for sac and td3. Leave them out of {algo}."
        )
    if settings.steps_per_update < 2:
        raise InputError(f"{algo} needs copies × rollout to be at least 2.")
    batches = -(-settings.steps_per_update // settings.batch_size)
    even = max(2, -(-settings.steps_per_update // batches))
    return settings.model_copy(update={"batch_size": even})


def _validated(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    for key in changes:
        if key not in Settings.model_fields:
            raise unknown("hyperparameter", key, Settings.model_fields)
    try:
        return Settings(**{**values, **changes})
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Input ")
        raise InputError(
            f"The hyperparameter {first['loc'][0]} {problem} (found {first['input']!r})."
        ) from None
