"""Finding the id and action type in which a model plays."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wsp_agents.adapting import Adapted, AgentWarning, Described
from wsp_agents.base import Agent
from wsp_agents.outside import evidence, wrapped
from wsp_agents.outside.layers import Layer, Layered, Normalise, Stack, shape_after, stack_between
from wsp_agents.outside.models import Model, read_model
from wsp_agents.outside.policies import Seated, as_agent, is_model, is_policy, masks_in, takes_masks
from wsp_env import InputError
from wsp_env.errors import unknown
from wsp_env.toolkit import Coordinates, Seats

_SEATED = "It is made for one pair, and takes every PettingZoo seat of this network."


class Home(NamedTuple):
    """Coordinates in which a model can play, and how to make its agent for them."""

    coordinates: Coordinates
    build: Callable[[Coordinates], Agent]
    note: str | None = None


def read(told: Described) -> Described:
    """The same, with its policy as a `Model`, or as one for each seat."""
    policy = told.policy
    if isinstance(policy, Mapping):
        if told.seats is False or told.wrap is not None:
            raise InputError("A mapping of policies is one for each seat, and takes no wrap.")
        return replace(told, policy={k: _model(v) for k, v in policy.items()}, seats=True)
    return replace(told, policy=_model(policy))


def has_spaces(told: Described) -> bool:
    """Whether the model itself shows its coordinates."""
    return all(model.spaces for model in _models(told))


def find_homes(told: Described, usual: Coordinates) -> list[Home]:
    """Where a `read` model can play, likeliest first. Without spaces, only trying it can tell."""
    for model in _models(told):
        check_task(model.env_id or usual.env_id, usual)  # two tasks can have the same spaces
    places = list(_places(told, usual))
    homes = _plain_homes(told, places) if told.wrap is None else _wrapped_homes(told, places)
    if not has_spaces(told):
        return homes
    model = _models(told)[0]
    if is_model(model.policy) and not (told.env_id or model.env_id or told.seats or homes[0].note):
        evidence.check_own_task(model, homes[0].coordinates)
    return homes[:1]


def bind(told: Described, env: Any) -> Adapted:
    """An agent for `env`. What neither `told` nor the model says is taken to be as in `env`."""
    told = read(told)
    own, build, note = find_homes(told, env.coordinates)[0]
    if note:
        warnings.warn(note, AgentWarning, stacklevel=3)
    agent = Adapted(build(own), own.env_id, own.action_type, env)
    agent.source, agent.rebuild = told, build
    return agent


def _model(policy: Any) -> Model:
    if isinstance(policy, Model):
        return policy
    if not is_policy(policy):
        raise InputError(
            f"{policy!r} is not an agent. Give a name, an object with predict(), a torch module, "
            "or a function from an observation to an action."
        )
    return read_model(policy)


def _models(told: Described) -> list[Model]:
    return list(told.policy.values()) if isinstance(told.policy, Mapping) else [told.policy]


def _places(told: Described, usual: Coordinates) -> Iterator[Coordinates]:
    """The task's coordinates that agree with what was said, those most like `usual` first."""
    task, scenario = usual.task, usual.scenario
    ids = [usual.env_id, *task.env_ids]
    if told.env_id is not None:
        ids = [told.env_id.removeprefix("wsp_env:")]
        check_task(ids[0], usual)
    errors, found = [], False
    for env_id in dict.fromkeys(ids):
        offered = task.versions[task.env_ids.index(env_id)].actions
        kinds = [told.action_type] if told.action_type else [usual.action_type, *offered]
        for kind in dict.fromkeys(kinds):
            try:
                place = Coordinates(env_id, scenario, kind)
            except InputError as error:
                errors.append(error)
            else:
                found = True
                yield place
    if not found:
        raise errors[0]


def check_task(env_id: str, usual: Coordinates) -> None:
    """Refuse an agent of another task."""
    if env_id not in usual.task.env_ids:
        raise InputError(
            f"An agent of {env_id} cannot play the {usual.task.name} task. Choose its own task."
        )


def _layers(model: Model, place: Coordinates) -> list[Layer] | None:
    """What stands between `place` and the model, or None if the model does not fit there."""
    if model.spaces is None:
        return []
    seen, actions = model.spaces
    if not wrapped.same_actions(place.action_space(), actions):
        return None
    own = place.observation_space()
    layers = [*(model.inner or ()), *model.outer]
    if model.inner is None and not any(isinstance(layer, Stack) for layer in layers):
        if (stack := stack_between(own, seen)) is None:
            return None
        layers[:0] = stack
        if stack and not stack[0].zeros:
            _check_padding(model, own.low.size)
    if shape_after(layers, own.shape) != seen.shape:
        return None
    if evidence.lost_statistics(model, place):
        raise InputError(evidence.LOST)
    return layers


def _check_padding(model: Model, size: int) -> None:
    """Gymnasium's stack has the same space whatever it puts before an episode's start."""
    cure = "pass adapt(model, wrap=...) with its FrameStackObservation and padding_type."
    last = model.last_seen
    if isinstance(last, np.ndarray) and not last.reshape(-1, size).any(axis=1).all():
        raise InputError(f"The model learnt on frames that were padded with zeros, so {cure}")
    warnings.warn(
        f"Its frames are stacked with Gymnasium's default padding. For another, {cure}",
        AgentWarning,
        stacklevel=2,
    )


def _agent(model: Model, layers: list[Layer], place: Coordinates) -> Agent:
    agent = as_agent(model.policy, place.observation_space(), place.action_space())
    masked = takes_masks(model.policy) and place.action_type != "box"
    return (
        Layered(agent, layers, masks_in(place) if masked else None) if layers or masked else agent
    )


def _whole(told: Described, place: Coordinates) -> Home | None:
    layers = _layers(told.policy, place)
    return None if layers is None else Home(place, partial(_agent, told.policy, layers))


def _resized(told: Described, place: Coordinates) -> Home | None:
    """`SharedPolicy`'s weights do not depend on the numbers of links. Statistics do."""
    model = told.policy
    network = getattr(model.policy, "policy", model.policy)
    if not hasattr(network, "resized") or model.inner or model.outer:
        return None
    try:
        policy = network.resized(place.observation_space(), place.action_space())
    except (InputError, RuntimeError):  # another id's rows
        return None
    last = model.last_seen
    if model.had_statistics if last is None else evidence.is_outside(model, last):
        raise InputError(evidence.LOST)
    note = "Its network was trained for other numbers of links, and is resized to these."
    return Home(place, partial(_agent, Model(policy), []), note)


def _seated(told: Described, place: Coordinates) -> Home | None:
    try:
        seats = Seats(place)
    except InputError:
        if told.seats and place.task.seats is None:
            raise
        return None
    models = dict.fromkeys(seats.names, told.policy)
    if isinstance(told.policy, Mapping):
        for name in told.policy.keys() - models:
            raise unknown("seat", name, seats.names)
        for name in models.keys() - told.policy:
            raise InputError(f"There is no policy for {name}. Give every seat one.")
        models = {name: told.policy[name] for name in seats.names}
    elif place.scenario.primaries * place.scenario.secondaries == 1 and not told.seats:
        return None
    fitted = {id(model): model for model in models.values()}
    layers: dict[int, Any] = {key: _layers(model, seats.one) for key, model in fitted.items()}
    if None in layers.values():
        return None

    def build(own: Coordinates) -> Agent:
        found = Seats(own)
        return Seated(found, [_agent(m, layers[id(m)], found.one) for m in models.values()])

    return Home(place, build, None if told.seats else _SEATED)


def _plain_homes(told: Described, places: list[Coordinates]) -> list[Home]:
    for model in _models(told):
        if names := model.unknown + model.unknown_outer:
            raise InputError(
                f"The model learnt behind {', '.join(names)}, which may change what it sees or "
                "does. Pass adapt(model, wrap=...), with a function that adds its wrappers."
            )
        evidence.warn_if_erased(model)
    ways = [_whole, _resized] * (not told.seats) + [_seated] * (told.seats is not False)
    homes = [home for way in ways for place in places if (home := way(told, place))]
    if not homes:
        raise _misfit(told, places)
    return homes


def _wrapped_homes(told: Described, places: list[Coordinates]) -> list[Home]:
    """`wrap` stands for the model's Gymnasium wrappers, and if it gives a `VecEnv`, for all."""
    assert told.wrap is not None
    model, homes, errors = told.policy, [], []
    for place in places:
        options: dict[str, Any] = {"scenario": place.scenario, "action_type": place.action_type}
        try:
            env = wrapped.apply(told.wrap, gym.make(gym.spec(place.env_id), **options))
        except InputError as error:
            errors.append(error)
            continue
        single = isinstance(env, gym.Env)
        layers = model.outer if single else []
        if model.spaces is not None and not wrapped.fits(env, layers, model.spaces):
            continue
        if single and model.unknown_outer:
            raise InputError(f"wrap must take a VecEnv, and add {', '.join(model.unknown_outer)}.")
        if not wrapped.statistics_in(env) and not any(isinstance(k, Normalise) for k in layers):
            if model.normalises:
                raise InputError("The model learnt on normalised observations. Add that to wrap.")
            evidence.check_wrapped_statistics(model, place, env)
        homes.append(Home(place, partial(wrapped.Wrapped, model.policy, told.wrap, layers)))
    if not homes:
        raise errors[0] if len(errors) == len(places) else _misfit(told, places)
    return homes


def _misfit(told: Described, places: list[Coordinates]) -> InputError:
    spaces, scenario = _models(told)[0].spaces, places[0].scenario
    if spaces is None:
        return InputError("Seats cannot share these actions. Use action_type='box'.")
    sizes = {place.env_id: place.observations.size for place in places}
    return InputError(
        f"The model reads observations of shape {spaces[0].shape} and acts in {spaces[1]}, which "
        f"fits no {places[0].task.name} environment of {scenario.primaries}×{scenario.secondaries} "
        f"links ({', '.join(f'{env_id} gives {size} numbers' for env_id, size in sizes.items())}). "
        "Choose the task, size and radio that it learnt on, or pass its wrappers as "
        "adapt(model, wrap=...). Only SharedPolicy and models of one pair play other sizes."
    )
