"""What the observations saved in a model show of its normalisation and its task."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from wsp_agents.external import user_wrappers
from wsp_agents.external.models import ExternalModel
from wsp_agents.external.observation_transforms import same_box
from wsp_agents.interface.adapters import AgentWarning
from wsp_env import InputError, Observation, decode_observation
from wsp_env.tasks import ENV_IDS
from wsp_env.toolkit import Codings

MISSING_STATISTICS = (
    "The model learnt on normalised or otherwise changed observations, and the statistics are not "
    "with it. Name a folder with its zip and its VecNormalize .pkl, or pass adapt(model, "
    "wrap=lambda venv: VecNormalize.load(PATH, venv)). If only rewards were normalised, "
    "wrap=lambda venv: VecNormalize(venv, norm_obs=False) says so."
)
_ERASED = (
    "The observations that show whether this model learnt behind VecNormalize are missing or were "
    "erased, as by loading an off-policy model with env=. It plays without, so if it did, this "
    "score is wrong. To have that checked, name the zip that training saved, or leave out env=."
)


def lacks_statistics(model: ExternalModel, codings: Codings) -> bool:
    """Whether it learnt on observations that these codings never give."""
    if model.normalises:
        return False
    if not isinstance(model.last_seen, np.ndarray):
        return bool(model.had_statistics)
    return _decoded(model.last_seen, codings) is None


def warn_if_erased(model: ExternalModel) -> None:
    """Say so where the model can no longer show that it lost its statistics."""
    if model.had_statistics is None and model.last_seen is None and not model.normalises:
        warnings.warn(_ERASED, AgentWarning, stacklevel=2)


def check_wrapped_statistics(model: ExternalModel, codings: Codings, env: Any) -> None:
    """For a wrapped `env` that does not normalise observations, though it may change them."""
    if user_wrappers.has_vec_normalize(env):  # the user says that only rewards were normalised
        return
    warn_if_erased(model)
    if model.had_statistics is None:
        last, original = model.last_seen, model.last_original
        altered = is_outside(model, last) and not is_outside(model, original)
        lost = altered or (
            lacks_statistics(model, codings) and _decoded(original, codings) is not None
        )
    else:
        lost = model.had_statistics and lacks_statistics(model, codings)
    if lost and hasattr(env, "step_wait"):  # a wrapper of the user's own may apply them
        warnings.warn(
            f"Unless wrap normalises, this score is wrong. {MISSING_STATISTICS}", AgentWarning, 2
        )
    elif lost:
        raise InputError(MISSING_STATISTICS)


def is_outside(model: ExternalModel, observations: Any) -> bool:
    """Whether any of these saved observations lies outside the model's own space."""
    if not isinstance(observations, np.ndarray) or model.spaces is None:
        return False
    return not all(map(model.spaces[0].contains, observations))


def check_own_task(model: ExternalModel, codings: Codings) -> None:
    """Tell apart tasks with equal spaces, as Allocation-v0 and Matching-v0 with 4 secondaries.

    At the start of a frame an observation shows a matching only if the task supplies it.
    """
    if (other := next(_ids_with_equal_spaces(codings), None)) is None:
        return
    seen = _decoded(model.last_seen, codings) or _decoded(model.last_original, codings)
    starts = np.zeros(0, bool)
    if seen is not None:  # not decoded, as the model may have learnt on frames of another length
        starts = seen.layout.read(seen.raw, "frame_position") == 0
    chooses = codings.task.control.matching
    say = f"Choose its own task, or pass adapt(model, env_id='{codings.env_id}') if this is it."
    if seen is None or not starts.any() or chooses == other.task.control.matching:
        warnings.warn(
            f"Its spaces also fit {other.env_id}, and it does not show which it learnt. {say}",
            AgentWarning,
            stacklevel=2,
        )
    elif chooses == (seen.partner[starts] >= 0).any():
        raise InputError(
            f"The model's last observations are those of {other.env_id}, which has the same spaces "
            f"as {codings.env_id}. {say}"
        )


def _ids_with_equal_spaces(codings: Codings) -> Iterator[Codings]:
    """The ids of other tasks that have the same spaces."""
    own = codings.observation_space()
    for env_id in (env_id for env_id in ENV_IDS if env_id not in codings.task.env_ids):
        try:
            other = Codings(env_id, codings.scenario, codings.action_type)
        except InputError:
            continue
        same_actions = other.action_space() == codings.action_space()
        if same_actions and same_box(other.observation_space(), own.low, own.high):
            yield other


def _decoded(observations: Any, codings: Codings) -> Observation | None:
    """The saved observations, or the newest of each stack, if these codings could give them."""
    if not isinstance(observations, np.ndarray):
        return None
    space = codings.observation_space()
    newest = observations.reshape(len(observations), -1)[:, -space.low.size :]
    if newest.shape[1] < space.low.size or ((newest < space.low) | (newest > space.high)).any():
        return None
    try:
        seen = decode_observation(newest, codings.scenario)
    except InputError:
        return None
    return seen if np.allclose(seen.weights.max(axis=-1), 1) else None
