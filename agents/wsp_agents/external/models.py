"""What a model says of the wrappers that it learnt behind."""

import copy
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from wsp_agents.external.observation_transforms import (
    Normalisation,
    ObservationStack,
    ObservationTransform,
)
from wsp_agents.external.policies import takes_masks
from wsp_agents.external.user_wrappers import EpisodeRecorder, chain_of, is_fitted
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.transfer import training_env
from wsp_env import InputError, Scenario

# Wrappers that leave observations and actions as they are, or whose work the spaces show.
HARMLESS_WRAPPERS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordVideo", "TimeLimit"),
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Autoreset", "ClipAction"),
    *("NormalizeReward", "TransformReward", "ClipReward", "FlattenObservation", "RenderCollection"),
}
_PROBED_STEPS = 3


@dataclass
class ExternalModel:
    """A policy, with all that is known of its training."""

    policy: Any
    # What its Gymnasium wrappers did (None leaves that to the spaces), then its VecEnv wrappers.
    inner: list[ObservationTransform] | None = None
    outer: list[ObservationTransform] = field(default_factory=list)  # innermost first
    unknown: list[str] = field(default_factory=list)  # Gymnasium wrappers that cannot be redone
    unknown_outer: list[str] = field(default_factory=list)
    last_seen: Any = None  # the last observations of its training
    last_original: Any = None  # recent ones, from before any VecNormalize
    had_statistics: bool | None = False  # a VecNormalize, of rewards at least; None is unknown
    env_id: str | None = None
    scenario: Scenario | None = None
    trusts_spaces: bool = True

    @property
    def spaces(self) -> tuple[gym.Space, gym.Space] | None:
        """Its observation space and action space, if it has them."""
        found: Any = [getattr(self.policy, f"{k}_space", None) for k in ("observation", "action")]
        return (
            tuple(found)
            if self.trusts_spaces and all(isinstance(space, gym.Space) for space in found)
            else None
        )

    @property
    def normalises(self) -> bool:
        """Whether statistics are at hand."""
        transforms = [*(self.inner or ()), *self.outer]
        return any(isinstance(transform, Normalisation) for transform in transforms)


def read_model(policy: Any) -> ExternalModel:
    """Find out how a Stable-Baselines3 model was trained. Nothing is known of other policies."""
    if not hasattr(policy, "get_vec_normalize_env"):
        return ExternalModel(policy)
    model, venv = ExternalModel(policy), policy.get_env()
    read_last_observations(model, vars(policy))
    if (env := training_env(policy)) is not None:
        model.env_id = env.codings.env_id
    while hasattr(venv, "venv"):
        _read_outer(model, venv)
        venv = venv.venv
    if "envs" in getattr(venv, "__dict__", ()):
        _read_inner(model, venv.envs[0])
    elif hasattr(venv, "remotes"):
        _read_remote(model, venv)
    return model


def read_last_observations(model: ExternalModel, attributes: dict[str, Any]) -> None:
    """The only reader of Stable-Baselines3's last observations, which are private attributes.

    Without them, whether the model learnt behind a `VecNormalize` is unknown, and the user is
    warned. Off-policy models keep original observations with or without a `VecNormalize`.
    """
    model.last_seen = attributes.get("_last_obs")
    model.last_original = attributes.get("_last_original_obs")
    if "_last_original_obs" not in attributes:
        model.had_statistics = None
    elif model.last_original is not None:
        model.had_statistics = None if "buffer_size" in attributes else True


def _read_outer(model: ExternalModel, venv: Any) -> None:
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    if isinstance(venv, VecNormalize):
        if not venv.norm_obs:
            model.had_statistics = False
        elif is_fitted(venv) or not model.policy.num_timesteps:
            model.outer.insert(0, Normalisation.of(venv))
        else:  # a new one, given to a model that had already learnt
            model.had_statistics = True
    elif isinstance(venv, VecFrameStack):
        model.outer.insert(0, ObservationStack(venv.stacked_obs.n_stack, flat=True, zeros=True))
    elif type(venv).__module__.startswith("supersuit."):
        _read_supersuit(model, venv)
    elif type(venv).__name__ not in HARMLESS_WRAPPERS:
        model.unknown_outer.append(type(venv).__name__)


def _read_supersuit(model: ExternalModel, adapter: Any) -> None:
    """SuperSuit makes a sub-environment of each PettingZoo agent, which changes nothing for it."""
    inner = getattr(adapter.venv, "vec_envs", [adapter.venv])[0]
    if (pairs := getattr(inner, "par_env", None)) is None:  # it runs in other processes
        _assume_harmless("SuperSuit's worker processes")
    elif hasattr(type(pairs), "codings"):
        model.env_id, model.scenario = pairs.codings.env_id, pairs.scenario
    else:
        raise InputError(
            f"The model learnt behind the PettingZoo wrapper {type(pairs).__name__}, which may "
            "change what it sees or does. Write a function from one pair's observation to its "
            "action that does the wrapper's work, and pass adapt(function, seats=True)."
        )


def _read_inner(model: ExternalModel, env: gym.Env) -> None:
    transforms: list[ObservationTransform] = []
    masked = takes_masks(model.policy)
    for wrapper in reversed(chain_of(env)):
        name, stack = type(wrapper).__name__, transforms[-1] if transforms else None
        if name == "FrameStackObservation" and wrapper.padding_type in ("reset", "zero"):
            zeros = wrapper.padding_type == "zero"
            transforms.append(ObservationStack(wrapper.stack_size, flat=False, zeros=zeros))
        elif name == "FlattenObservation" and isinstance(stack, ObservationStack):
            transforms[-1] = stack._replace(flat=True)
        elif name == "NormalizeObservation":
            transforms.append(Normalisation.of(wrapper))
        elif name not in HARMLESS_WRAPPERS and not _changes_nothing(wrapper, masked):
            model.unknown.append(name)
    model.inner = transforms


def _changes_nothing(wrapper: Any, masked: bool) -> bool:
    """Try a copy of it for a few steps, as most of users' wrappers only log or shape rewards."""
    if isinstance(wrapper, gym.RewardWrapper):
        return True
    if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper):
        return False
    try:
        recorder = EpisodeRecorder(copy.deepcopy(wrapper.env))
        probe, space = copy.deepcopy(wrapper, {id(wrapper.env): recorder}), recorder.action_space
        seen, actions = [probe.reset(seed=0)[0]], []
        for _ in range(_PROBED_STEPS):
            if masked and not np.array_equal(
                *(env.get_wrapper_attr("action_masks")() for env in (probe, recorder))
            ):
                return False
            if not recorder.ended:
                actions.append(space.sample())
                seen.append(probe.step(actions[-1].copy())[0])
    except Exception:
        _assume_harmless(type(wrapper).__name__)
        return True
    return np.array_equal(seen, recorder.observations) and np.array_equal(actions, recorder.actions)


def _read_remote(model: ExternalModel, venv: Any) -> None:
    """Only names are asked for: a wrapper that cannot be pickled would end its process."""
    try:
        names = re.findall(r"<(\w+)(?=<)", venv.env_method("__str__", indices=0)[0])[:-1]
        acts = venv.env_is_wrapped(gym.ActionWrapper, indices=0)[0]
    except (OSError, EOFError):  # it is closed
        return
    for name in set(names) - HARMLESS_WRAPPERS - {"FrameStackObservation"}:
        if acts and "ClipAction" not in names:
            model.unknown.append(name)
        else:
            _assume_harmless(name)


def _assume_harmless(name: str) -> None:
    warnings.warn(
        f"The model learnt behind {name}, and plays without it. If that changes observations or "
        "actions, pass adapt(model, wrap=...).",
        AgentWarning,
        stacklevel=2,
    )
