"""The algorithms, their hyperparameters, and the defaults for each id."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, cast

from pydantic import BaseModel, ConfigDict, Field, StrictBool, ValidationError

from wsp_env import Scenario
from wsp_env.errors import InputError, unknown
from wsp_env.tasks import find_version
from wsp_env.toolkit import MAX_PAIRS, Codings, RowEncoder

_MOST_PAIRS = 2**15  # in one pass through the network
_FEWEST_UPDATES = 8
_MOST_ROWS_DRAWN = 9  # the most rows that the built-in mix draws in a task that sets powers
# These are ratios or counts, of a size that the defaults suit. Any other reward is rescaled.
UNITLESS_REWARDS = ("regret", "graded", "progress", "survival", "scarcity", "thrift", "endurance")

Count = Annotated[int, Field(ge=1, le=2**20)]
Small = Annotated[float, Field(gt=0, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
_Values = dict[str, Any]


class Settings(BaseModel):
    """How an algorithm learns. docs/runs.md describes each key."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    copies: Count  # the number of sub-environments
    rollout: Count
    batch_size: Annotated[Count, Field(ge=2)]
    epochs: Count
    learning_rate: Small
    noise: Small
    final_noise: Small
    gamma: Share = 0.0
    gae_lambda: Share = 0.95
    actor_pace: Small = 1.0
    head_start: Annotated[float, Field(ge=0, lt=1)] = 0.0
    width: Annotated[int, Field(ge=1, le=4096)] = 64
    depth: Annotated[int, Field(ge=1, le=16)] = 3
    scale_reward: bool = False
    trials: Annotated[int, Field(ge=0, le=1024, multiple_of=2)] = 0  # above 0 means `GroupedPPO`
    mirrored: StrictBool = False  # see mirrored_ppo.py

    @property
    def steps_per_update(self) -> int:
        """The subframes played between two rounds of learning."""
        return self.copies * self.rollout


class Algorithm(NamedTuple):
    """What differs between Stable-Baselines3's algorithms."""

    defaults: _Values
    unused: tuple[str, ...]  # the hyperparameters that it has no use for
    replays: bool = False
    squashed: bool = False  # its actions pass through a tanh
    action_type: str = "box"


def _batch(copies: int, rollout: int, batch_size: int, epochs: int) -> _Values:
    return {"copies": copies, "rollout": rollout, "batch_size": batch_size, "epochs": epochs}


def _steps(learning_rate: float, noise: float, final_noise: float) -> _Values:
    return {"learning_rate": learning_rate, "noise": noise, "final_noise": final_noise}


_PACE = ("actor_pace", "head_start")
_ACTOR_CRITIC = Algorithm(
    _batch(copies=64, rollout=1, batch_size=256, epochs=2)
    | _steps(learning_rate=2e-3, noise=0.3, final_noise=0.05),
    unused=("gae_lambda",),
    replays=True,
    squashed=True,
)
ALGORITHMS = {
    "ppo": Algorithm(
        _batch(copies=512, rollout=4, batch_size=512, epochs=4)
        | _steps(learning_rate=3e-3, noise=0.3, final_noise=0.03),
        unused=_PACE,
    ),
    "a2c": Algorithm(
        _batch(copies=256, rollout=1, batch_size=256, epochs=1)
        | _steps(learning_rate=3e-3, noise=0.3, final_noise=0.05)
        | {"gae_lambda": 1.0},
        unused=(*_PACE, "batch_size", "epochs"),
    ),
    "sac": _ACTOR_CRITIC,
    "td3": _ACTOR_CRITIC,
    "ddpg": _ACTOR_CRITIC,
    "dqn": Algorithm(
        _batch(copies=64, rollout=1, batch_size=256, epochs=2)
        | _steps(learning_rate=2e-3, noise=1.0, final_noise=0.05),
        unused=(*_PACE, "gae_lambda"),
        replays=True,
        action_type="indexed",
    ),
}

# Where an id differs from an algorithm's defaults. "critic" stands for sac, td3 and ddpg.
_RAW_CRITIC = {"noise": 0.15, "final_noise": 0.02}
_SLOW_ACTOR = {"actor_pace": 0.1, "head_start": 0.1}
_BY_ID: dict[str, dict[str, _Values]] = {
    "wsp/Allocation-v0": {
        "ppo": {"copies": 1024} | _steps(learning_rate=2e-3, noise=0.1, final_noise=0.004),
        "a2c": {"copies": 512, "batch_size": 512}
        | _steps(learning_rate=2e-3, noise=0.1, final_noise=0.01),
        "critic": _RAW_CRITIC,
    },
    "wsp/Matching-v0": {
        "ppo": {"batch_size": 256, "epochs": 3}
        | _steps(learning_rate=1e-3, noise=0.1, final_noise=0.03),
        "a2c": _steps(learning_rate=2e-3, noise=0.1, final_noise=0.03),
        "critic": _RAW_CRITIC | _SLOW_ACTOR,
    },
    "wsp/Joint-v0": {
        "ppo": {"batch_size": 256, "epochs": 2}
        | _steps(learning_rate=2e-3, noise=0.06, final_noise=0.005),
        "a2c": _steps(learning_rate=2e-3, noise=0.06, final_noise=0.005),
        "critic": _RAW_CRITIC | _SLOW_ACTOR,
    },
    "wsp/Weights-v0": {
        "ppo": {"copies": 256, "rollout": 16, "epochs": 3}
        | _steps(learning_rate=1e-3, noise=0.05, final_noise=0.02),
        "a2c": {"rollout": 2, "batch_size": 512}
        | _steps(learning_rate=2e-3, noise=0.05, final_noise=0.02),
        "critic": _RAW_CRITIC | _SLOW_ACTOR,
    },
    "wsp/Allocation-v1": {
        "ppo": _batch(copies=512, rollout=1, batch_size=256, epochs=2) | {"learning_rate": 8e-3}
    },
    "wsp/Matching-v1": {
        "ppo": _batch(copies=256, rollout=1, batch_size=128, epochs=1) | {"noise": 0.1},
        "a2c": {"noise": 0.1},
        "critic": _SLOW_ACTOR,
    },
    "wsp/Joint-v1": {
        "ppo": _batch(copies=256, rollout=1, batch_size=128, epochs=1)
        | {"noise": 0.4, "final_noise": 0.15},
        "a2c": {"noise": 0.2},
        "critic": _SLOW_ACTOR,
    },
    "wsp/Weights-v1": {
        "ppo": {"copies": 256, "rollout": 16, "epochs": 3, "noise": 0.6, "final_noise": 0.2},
        "a2c": {"rollout": 2, "noise": 0.6, "final_noise": 0.2},
        "critic": _SLOW_ACTOR,
    },
    "wsp/Rates-v0": {
        "ppo": {"copies": 256, "rollout": 20, "batch_size": 1024, "epochs": 3, "gae_lambda": 0.5}
        | _steps(learning_rate=3e-3, noise=0.3, final_noise=0.08),
        "a2c": {"rollout": 5, "gae_lambda": 0.5, "final_noise": 0.1},
        "critic": _SLOW_ACTOR,
    },
}
# These ids explore in mirrored pairs by default, and `mirrored=false` gives the values above.
_MIRRORED_BY_ID: dict[str, _Values] = {
    "wsp/Rates-v0": {"epochs": 2, "gae_lambda": 0.8, "width": 96}
    | _steps(learning_rate=8e-3, noise=0.3, final_noise=0.1),
}
# Larger networks use ordinary PPO by default, because the work of the SOAP optimiser grows with the
# cube of the critic's inputs.
_MOST_MIRRORED_PRIMARIES = 16
# In a mix, each row of an observation counts as a sub-environment. One epoch is enough there,
# because playing new rows takes less time than a second pass over the old ones.
_MIXED = _batch(copies=4096, rollout=2, batch_size=1024, epochs=1) | {"learning_rate": 6e-3}
_MIXED_AND_SHORT, _SHORT_STEPS = _batch(copies=1024, rollout=1, batch_size=512, epochs=1), 1_000_000
_MIXED_BY_ID: dict[str, _Values] = {
    "wsp/Joint-v1": {"noise": 0.2, "final_noise": 0.03},
    "wsp/Weights-v1": {"copies": 1024, "rollout": 8, "noise": 0.3, "final_noise": 0.15},
    "wsp/Rates-v0": {"copies": 1024, "rollout": 10, "epochs": 2, "learning_rate": 3e-3},
}
_GROUPED = (
    _batch(copies=2048, rollout=2, batch_size=256, epochs=4)
    | _steps(learning_rate=4e-3, noise=0.2, final_noise=0.04)
    | {"trials": 8}
)
GROUPED_BATCHES = 4  # of sub-environments, each with a scenario and an episode length of its own
_AFTER_IMITATION_OFF_POLICY = {"noise": 0.03, "actor_pace": 0.003, "head_start": 0.5}
_AFTER_IMITATION = {"learning_rate": 1e-5, "noise": 0.002, "final_noise": 0.002}
_AFTER_IMITATION_IN_ROWS = {"learning_rate": 3e-4, "noise": 0.05, "final_noise": 0.03}


def training_codings(algo: str, task: str, scenario: Scenario, reward: object) -> Codings:
    """The codings to train in. `task` is an id, or a task's name, which means its newest id."""
    found, version = find_version(task)
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    if found.aim == "lifetime" and reward is None and (reason := found.why_idle(scenario)):
        raise InputError(reason)
    env_id, action_type = (
        found.env_ids[-1 if version is None else version],
        ALGORITHMS[algo].action_type,
    )
    try:
        return Codings(env_id, scenario, action_type)
    except InputError as error:
        raise InputError(f"{algo} needs action_type='{action_type}'. {error}") from None


def choose_settings(
    algo: str,
    codings: Codings,
    steps: int,
    imitated: bool,
    changes: Mapping[str, Any],
    mixed: bool = False,
    grouped: bool = False,
) -> Settings:
    """The defaults, shrunk to fit a short run or a large network, with the user's `changes`."""
    if mixed and (algo != "ppo" or imitated or not isinstance(codings.observations, RowEncoder)):
        raise InputError(
            "A mix trains with ppo, in a -v1 id, Rates or Margins, and without --imitate."
        )
    obstacle = _why_not_mirrored(algo, codings.scenario, mixed or grouped)
    if obstacle and changes.get("mirrored"):
        raise InputError(f"The hyperparameter mirrored {obstacle}. Leave it out.")
    if grouped:
        return _for_grouped_ppo(codings, steps, changes)
    if changes.get("trials"):
        raise InputError(
            "trials is for ppo with --outage or the priced reward, in Allocation-v1, Joint-v1 or "
            "Margins, and with gamma = 0. Leave it out."
        )
    algorithm, scenario, task = ALGORITHMS[algo], codings.scenario, codings.task
    own = _BY_ID.get(codings.env_id, {}).get("critic" if algorithm.squashed else algo, {})
    values = algorithm.defaults | {"gamma": task.discount} | own
    is_small = scenario.primaries <= _MOST_MIRRORED_PRIMARIES
    if not obstacle and changes.get("mirrored", is_small and codings.env_id in _MIRRORED_BY_ID):
        values |= _MIRRORED_BY_ID.get(codings.env_id, {}) | {"mirrored": True}
    if imitated and algorithm.action_type != "box":
        raise InputError(f"{algo} learns values, and cannot imitate. Leave out --imitate.")
    # Small steps protect what was imitated. In the other tasks the reference is only a neutral
    # action, such as equal weights, so there is nothing to protect.
    if imitated and (task.control.allocation or task.control.matching):
        in_rows = isinstance(codings.observations, RowEncoder)
        on_policy = _AFTER_IMITATION_IN_ROWS if in_rows else _AFTER_IMITATION
        values |= _AFTER_IMITATION_OFF_POLICY if algorithm.replays else on_policy
    if mixed:
        return _for_a_mix(codings, steps, values, changes)
    links = scenario.primaries * scenario.secondaries
    fitting = max(2, _MOST_PAIRS // links)
    wanted = max(2, steps // (values["rollout"] * _FEWEST_UPDATES))
    values["copies"] = min(values["copies"], fitting, wanted, task.max_num_envs(scenario))
    values["batch_size"] = min(values["batch_size"], fitting)
    settings = _validated(values, changes)
    _check_size(settings, links)
    if algorithm.replays:
        return settings
    if settings.steps_per_update < 2:
        raise InputError(f"{algo} needs copies × rollout to be at least 2.")
    batches = -(-settings.steps_per_update // settings.batch_size)
    even = max(2, -(-settings.steps_per_update // batches))
    return settings.model_copy(update={"batch_size": even})


def _why_not_mirrored(algo: str, scenario: Scenario, has_own_pairing: bool) -> str | None:
    if algo != "ppo" or has_own_pairing:
        return "is for ppo, without a mix and without trials"
    if scenario.has_batteries:
        return "needs episodes of equal length, and batteries end them at different times"
    return None


def why_not_grouped(algo: str, codings: Codings, changes: Mapping[str, Any]) -> str | None:
    """What keeps `GroupedPPO` from learning the priced reward here, if anything."""
    if not codings.task.control.sets_powers:
        return "the agent sets no powers"
    if not isinstance(codings.observations, RowEncoder):
        return f"it needs the observations of {codings.task.env_ids[-1]}. Use that id"
    if algo != "ppo":
        return (
            f"only ppo adjusts the price of an outage. {algo} can learn from --reward priced, at "
            "the default price"
        )
    if changes.get("gamma") or changes.get("trials") == 0:
        return (
            "it learns by comparing trial actions within one subframe. Leave gamma at 0, and "
            "trials above 0"
        )
    return None


def _for_grouped_ppo(codings: Codings, steps: int, changes: Mapping[str, Any]) -> Settings:
    rows = len(cast(RowEncoder, codings.observations).row_labels(codings.scenario))
    wanted = min(_GROUPED["copies"], steps // (_GROUPED["rollout"] * _FEWEST_UPDATES))
    copies = max(wanted, GROUPED_BATCHES * max(rows, _MOST_ROWS_DRAWN))
    settings = _validated(_GROUPED | {"copies": copies}, changes)
    _check_size(settings, 1)
    for key in ("gae_lambda", "scale_reward"):
        if getattr(settings, key) != Settings.model_fields[key].default:
            warnings.warn(f"The hyperparameter {key} has no effect with trials.", stacklevel=5)
    return settings


def _for_a_mix(
    codings: Codings, steps: int, values: _Values, changes: Mapping[str, Any]
) -> Settings:
    values |= _MIXED | (_MIXED_AND_SHORT if steps < _SHORT_STEPS else {})
    settings = _validated(values | _MIXED_BY_ID.get(codings.env_id, {}), changes)
    _check_size(settings, 1)
    return settings


def _check_size(settings: Settings, links: int) -> None:
    pairs = max(settings.steps_per_update, settings.batch_size) * links
    if pairs > MAX_PAIRS:
        raise InputError(
            f"One update would hold {pairs:,} pairs, and the limit is {MAX_PAIRS:,}. "
            "Lower copies, rollout or batch_size."
        )


def check_changes(algo: str, changes: Mapping[str, Any]) -> None:
    """Refuse or warn of hyperparameters that the algorithm would not use."""
    for key in ALGORITHMS[algo].unused:
        if key in changes and changes[key] != Settings.model_fields[key].default:
            if key in _PACE:
                raise InputError(f"{key} is for sac and td3, and for ddpg. Leave it out of {algo}.")
            warnings.warn(f"The hyperparameter {key} has no effect in {algo}.", stacklevel=4)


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
