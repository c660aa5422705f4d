"""What `help(env.unwrapped)` prints. One class plays every id, so the text is made on request."""

import inspect
import re
import textwrap
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gymnasium import spaces
from gymnasium.vector import VectorEnv

_HEADING = re.compile(r"^([A-Z][A-Za-z ]*):\n", re.MULTILINE)
_LONGEST_TABLE = 100_000  # indices; naming more would take seconds
_LINE_WIDTH = 92
_SINGLE_EXAMPLE = """\
>>> import gymnasium as gym
>>> env = gym.make("wsp_env:{env_id}")
>>> observation, info = env.reset(seed=0)
>>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())"""
_VECTOR_EXAMPLE = """\
>>> import gymnasium as gym
>>> envs = gym.make_vec("wsp_env:{env_id}", num_envs=8)
>>> observations, infos = envs.reset(seed=0)
>>> observations, rewards, _, _, infos = envs.step(envs.action_space.sample())"""
_SEE_ALSO = """\
`help(type(env.unwrapped))` describes the methods, such as `reset`, `step` and `encode_action`,
and the attributes, such as `scenario` and `last_subframe`. `help(wsp_env.Scenario)` describes
the scenario keys."""


class HelpForEachId:
    """A `__doc__` that is the usual docstring on the class, and describes the id on an instance.

    Args:
        docstrings: The class's docstring, then any others from which it takes the sections about
            arguments that it lacks.
    """

    def __init__(self, *docstrings: str | None) -> None:
        self._docstrings = docstrings

    def __get__(self, env: Any, owner: type | None = None) -> str | None:
        if not hasattr(env, "_core"):
            return self._docstrings[0]
        return describe_env(env, ChainMap(*map(docstring_sections, self._docstrings)))


def give_help_for_each_id(env_class: type, *others: type) -> None:
    """Install a `HelpForEachId` on a class, and on the subclasses that it has so far."""
    docstrings = [each.__doc__ for each in (env_class, *others)]
    for each in (env_class, *env_class.__subclasses__()):
        each.__doc__ = HelpForEachId(*docstrings)  # type: ignore[assignment]


def docstring_sections(docstring: str | None) -> dict[str, str]:
    """The text under each heading of a Google-style docstring. The text above them is under ""."""
    opening, *parts = _HEADING.split(inspect.cleandoc(docstring or ""))
    bodies = (textwrap.dedent(body).strip() for body in parts[1::2])
    return {"": opening.strip(), **dict(zip(parts[::2], bodies, strict=True))}


def describe_env(env: Any, class_sections: Mapping[str, str]) -> str:
    """The task's docstring, with this environment's spaces, its arguments and an example."""
    codings, scenario, is_vector = env.codings, env.scenario, isinstance(env, VectorEnv)
    task = docstring_sections(type(codings.task).__doc__)
    opening = [
        f"{codings.env_id}, with M = {scenario.primaries} primary and "
        f"N = {scenario.secondaries} secondary links.",
        task[""],
    ]
    if is_vector:
        opening.append(
            f"This vector environment has {env.num_envs} sub-environments. The spaces below are "
            "those of one,\nand its arrays have one more dimension in front."
        )
    observations = _describe_space(
        codings.observation_space(), "observation_names", codings.observations.names
    )
    actions = _describe_space(codings.action_space(), "action_names", codings.actions.names)
    example = _VECTOR_EXAMPLE if is_vector else _SINGLE_EXAMPLE
    sections: dict[str, list[str | None]] = {
        "Observation": [task.get("Observation"), observations],
        "Action": [task.get("Action"), actions],
        "Reward": [task.get("Reward", f"The default is `{codings.version.reward}`.")],
        "End": [task.get("End")],
        "Args": [class_sections.get("Args")],
        "Keyword Args": [class_sections.get("Keyword Args")],
        "Example": [example.format(env_id=codings.env_id)],
        "See Also": [_SEE_ALSO],
    }
    bodies = {heading: _paragraphs(parts) for heading, parts in sections.items()}
    indented = [
        f"{name}:\n{textwrap.indent(body, '    ')}" for name, body in bodies.items() if body
    ]
    return _paragraphs([*opening, *indented])


def _describe_space(space: spaces.Space, attribute: str, names: Callable[[], list[str]]) -> str:
    """The space, and a table with the first index at which each quantity stands."""
    if isinstance(space, spaces.Discrete):
        return (
            f"Here the space is {space}. Each choice stands for one of the actions above,\n"
            f"and `{attribute}` says which."
        )
    shape = space.shape or ()
    text = f"Here the space is a {type(space).__name__} of shape {shape}. "
    text += f"`{attribute}` describes every index."
    if max(shape, default=0) > _LONGEST_TABLE:
        return text
    first: dict[str, str] = {}
    for index, name in enumerate(names()):
        place, _, meaning = name.partition(": ")
        if (quantity := place.partition("[")[0]).startswith("raw_"):
            quantity, meaning = "raw_...", "a tiny copy of the raw observation, for exact decoding"
        first.setdefault(quantity, f"{index:>5}  {quantity}: {meaning}".removesuffix(": "))
    rows = (textwrap.fill(row, _LINE_WIDTH, subsequent_indent=" " * 11) for row in first.values())
    return "\n".join([text, "Each quantity first appears at this index:", "", *rows])


def _paragraphs(parts: Iterable[str | None]) -> str:
    return "\n\n".join(filter(None, parts))
