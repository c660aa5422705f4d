"""Finding the id and action type in which a model plays."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wsp_agents.external import training_checks, user_wrappers
from wsp_agents.external.models import ExternalModel, read_model
from wsp_agents.external.observation_transforms import (
    Normalisation,
    ObservationStack,
    ObservationTransform,
    TransformedAgent,
    shape_after,
    stack_between,
)
from wsp_agents.external.policies import (
    PerPairAgents,
    as_agent,
    is_model,
    is_policy,
    masks_in,
    takes_masks,
)
from wsp_agents.external.user_wrappers import WrappedPolicyAgent
from wsp_agents.interface.adapters import AdaptedAgent, AgentWarning, PolicyDescription
from wsp_agents.interface.agent import Agent, make_env
from wsp_env import InputError
from wsp_env.errors import unknown
from wsp_env.toolkit import Codings, Seats

_ONE_PAIR_NOTE = "It is made for one pair, and plays every pair of this network separately."


class Candidate(NamedTuple):
    """Codings in which a model can play, and how to make its agent for them."""

    codings: Codings
    build: Callable[[Codings], Agent]
    note: str | None = None


def with_models(description: PolicyDescription) -> PolicyDescription:
    """The same description, with its policy as an `ExternalModel`, or as one for each seat."""
    policy = description.policy
    if isinstance(policy, Mapping):
        if description.seats is False or description.wrap is not None:
            raise InputError(
                "A dict of policies has one for each agent of parallel_env, so it cannot be "
                "combined with wrap or with seats=False."
            )
        return replace(description, policy={k: _model(v) for k, v in policy.items()}, seats=True)
    return replace(description, policy=_model(policy))


def has_spaces(description: PolicyDescription) -> bool:
    """Whether the model itself shows its codings."""
    return all(model.spaces for model in _models(description))


def find_codings(description: PolicyDescription, requested: Codings) -> list[Candidate]:
    """The codings that a model fits, likeliest first. Without spaces, only trying can tell."""
    for model in _models(description):  # two tasks can have the same spaces
        check_task(model.env_id or requested.env_id, requested)
    find = _candidates_without_wrap if description.wrap is None else _candidates_with_wrap
    candidates = find(description, _allowed_codings(description, requested))
    if not has_spaces(description):
        return candidates
    model = _models(description)[0]
    needs_no_check = description.env_id or model.env_id or description.seats or candidates[0].note
    if is_model(model.policy) and not needs_no_check:
        training_checks.check_own_task(model, candidates[0].codings)
    return candidates[:1]


def agent_from_description(description: PolicyDescription, env: Any) -> AdaptedAgent:
    """An agent for `env`. Whatever is not described or evident is taken to be as in `env`."""
    description = with_models(description)
    own, build, note = find_codings(description, env.codings)[0]
    if note:
        warnings.warn(note, AgentWarning, stacklevel=3)
    agent = AdaptedAgent(build(own), own.env_id, own.action_type, env)
    agent.source, agent.rebuild = description, build
    return agent


def _model(policy: Any) -> ExternalModel:
    if isinstance(policy, ExternalModel):
        return policy
    if not is_policy(policy):
        raise InputError(
            f"{policy!r} is not an agent. Give a name, an object with predict(), a torch module, "
            "or a function from an observation to an action."
        )
    return read_model(policy)


def _models(description: PolicyDescription) -> list[ExternalModel]:
    policy = description.policy
    return list(policy.values()) if isinstance(policy, Mapping) else [policy]


def _allowed_codings(stated: PolicyDescription, requested: Codings) -> list[Codings]:
    """The task's codings that agree with what was stated, those most like `requested` first."""
    task, allowed, errors = requested.task, [], []
    ids = [requested.env_id, *task.env_ids]
    if stated.env_id is not None:
        ids = [stated.env_id.removeprefix("wsp_env:")]
        check_task(ids[0], requested)
    for env_id in dict.fromkeys(ids):
        offered = task.versions[task.env_ids.index(env_id)].actions
        kinds = [stated.action_type] if stated.action_type else [requested.action_type, *offered]
        for kind in dict.fromkeys(kinds):
            try:
                allowed.append(Codings(env_id, requested.scenario, kind))
            except InputError as error:
                errors.append(error)
    if not allowed:
        raise errors[0]
    return allowed


def check_task(env_id: str, requested: Codings) -> None:
    """Refuse an agent of another task."""
    if env_id not in requested.task.env_ids:
        raise InputError(
            f"An agent of {env_id} cannot play the {requested.task.name} task. Choose its own task."
        )


def _transforms(model: ExternalModel, codings: Codings) -> list[ObservationTransform] | None:
    """What stands between `codings` and the model, or None if the model does not fit there."""
    if model.spaces is None:
        return []
    seen, actions = model.spaces
    if not user_wrappers.same_actions(codings.action_space(), actions):
        return None
    own = codings.observation_space()
    transforms = [*(model.inner or ()), *model.outer]
    if model.inner is None and not any(isinstance(t, ObservationStack) for t in transforms):
        if (stack := stack_between(own, seen)) is None:
            return None
        transforms[:0] = stack
        if stack and not stack[0].zeros:
            _check_padding(model, own.low.size)
    if shape_after(transforms, own.shape) != seen.shape:
        return None
    if training_checks.lacks_statistics(model, codings):
        raise InputError(training_checks.MISSING_STATISTICS)
    return transforms


def _check_padding(model: ExternalModel, size: int) -> None:
    """Gymnasium's stack has the same space whatever it puts before an episode's start."""
    cure = "pass adapt(model, wrap=...) with its FrameStackObservation and padding_type."
    last = model.last_seen
    if isinstance(last, np.ndarray) and not last.reshape(-1, size).any(axis=1).all():
        raise InputError(f"The model learnt on stacks that were padded with zeros, so {cure}")
    warnings.warn(
        f"Its observations are stacked with Gymnasium's default padding. For another, {cure}",
        AgentWarning,
        stacklevel=2,
    )


def _agent(model: ExternalModel, transforms: list[ObservationTransform], codings: Codings) -> Agent:
    agent = as_agent(model.policy, codings.observation_space(), codings.action_space())
    masked = takes_masks(model.policy) and codings.action_type != "box"
    return TransformedAgent(agent, transforms, masks_in(codings) if masked else None)


def _as_whole_network(description: PolicyDescription, codings: Codings) -> Candidate | None:
    if (transforms := _transforms(description.policy, codings)) is None:
        return None
    return Candidate(codings, partial(_agent, description.policy, transforms))


def _as_resized_policy(description: PolicyDescription, codings: Codings) -> Candidate | None:
    """`SharedPolicy`'s weights do not depend on the numbers of links. Statistics do."""
    model = description.policy
    network = getattr(model.policy, "policy", model.policy)
    if not hasattr(network, "resized") or model.inner or model.outer:
        return None
    try:
        policy = network.resized(codings.observation_space(), codings.action_space())
    except (InputError, RuntimeError):  # another id's rows
        return None
    last = model.last_seen
    if model.had_statistics if last is None else training_checks.is_outside(model, last):
        raise InputError(training_checks.MISSING_STATISTICS)
    note = "Its network was trained for other numbers of links, and is resized to these."
    return Candidate(codings, partial(_agent, ExternalModel(policy), []), note)


def _as_one_agent_per_pair(description: PolicyDescription, codings: Codings) -> Candidate | None:
    try:
        seats = Seats(codings)
    except InputError:
        if description.seats and codings.task.seats is None:
            raise
        return None
    scenario, models = codings.scenario, dict.fromkeys(seats.names, description.policy)
    if isinstance(description.policy, Mapping):
        for name in description.policy.keys() - models:
            raise unknown("seat", name, seats.names)
        for name in models.keys() - description.policy:
            raise InputError(f"There is no policy for {name}. Give every agent one.")
        models = {name: description.policy[name] for name in seats.names}
    elif scenario.primaries * scenario.secondaries == 1 and not description.seats:
        return None
    fitted = {id(model): model for model in models.values()}
    transforms: Any = {key: _transforms(model, seats.one) for key, model in fitted.items()}
    if None in transforms.values():
        return None

    def build(own: Codings) -> Agent:
        found = Seats(own)
        agents = [_agent(model, transforms[id(model)], found.one) for model in models.values()]
        return PerPairAgents(found, agents)

    return Candidate(codings, build, None if description.seats else _ONE_PAIR_NOTE)


def _candidates_without_wrap(
    description: PolicyDescription, allowed: list[Codings]
) -> list[Candidate]:
    for model in _models(description):
        if names := model.unknown + model.unknown_outer:
            raise InputError(
                f"The model learnt behind {', '.join(names)}, which may change what it sees or "
                "does. Pass adapt(model, wrap=...), with a function that adds its wrappers."
            )
        training_checks.warn_if_erased(model)
    ways = [] if description.seats else [_as_whole_network, _as_resized_policy]
    if description.seats is not False:
        ways.append(_as_one_agent_per_pair)
    candidates = [found for way in ways for own in allowed if (found := way(description, own))]
    if not candidates:
        raise _misfit_error(description, allowed)
    return candidates


def _candidates_with_wrap(
    description: PolicyDescription, allowed: list[Codings]
) -> list[Candidate]:
    """`wrap` stands for the model's Gymnasium wrappers, and if it gives a `VecEnv`, for all."""
    assert description.wrap is not None
    model, candidates, errors = description.policy, [], []
    for own in allowed:
        try:
            env = user_wrappers.apply(description.wrap, make_env(own))
        except InputError as error:
            errors.append(error)
            continue
        single = isinstance(env, gym.Env)
        transforms = model.outer if single else []
        if model.spaces is not None and not user_wrappers.fits(env, transforms, model.spaces):
            continue
        if single and model.unknown_outer:
            raise InputError(f"wrap must take a VecEnv, and add {', '.join(model.unknown_outer)}.")
        normalises = any(isinstance(transform, Normalisation) for transform in transforms)
        if not normalises and not user_wrappers.statistics_in(env):
            if model.normalises:
                raise InputError("The model learnt on normalised observations. Add that to wrap.")
            training_checks.check_wrapped_statistics(model, own, env)
        build = partial(WrappedPolicyAgent, model.policy, description.wrap, transforms)
        candidates.append(Candidate(own, build))
    if not candidates:
        raise errors[0] if len(errors) == len(allowed) else _misfit_error(description, allowed)
    return candidates


def _misfit_error(description: PolicyDescription, allowed: list[Codings]) -> InputError:
    spaces, scenario = _models(description)[0].spaces, allowed[0].scenario
    if spaces is None:
        return InputError("These actions cannot be split among the pairs. Use action_type='box'.")
    task, sizes = allowed[0].task.name, {own.env_id: own.observations.size for own in allowed}
    return InputError(
        f"The model reads observations of shape {spaces[0].shape} and acts in {spaces[1]}, which "
        f"fits no {task} environment of {scenario.primaries}×{scenario.secondaries} "
        f"links ({', '.join(f'{env_id} gives {size} numbers' for env_id, size in sizes.items())}). "
        "Choose the task, size and radio that it learnt on, or pass its wrappers as "
        "adapt(model, wrap=...). Only SharedPolicy and models of one pair play other sizes."
    )
