"""Telling a function's unknown keyword argument from a scenario key that it passes on."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from wsp_env.errors import InputError
from wsp_env.scenarios.layers import flatten
from wsp_env.scenarios.scenario import Scenario

_EXPLAINED_BY_THE_SCENARIO = {*Scenario.model_fields, "max_episode_steps"}


def refuse_unknown_arguments(
    caller: str, given: Iterable[str], *takers: Callable[..., Any]
) -> None:
    """Refuse a keyword that is neither a scenario key nor an optional argument of the `takers`.

    Args:
        caller: what the user called, for the message.
    """
    others = [key for key in given if "." not in key and key not in _EXPLAINED_BY_THE_SCENARIO]
    if not others:
        return
    parameters = [p for taker in takers for p in inspect.signature(taker).parameters.values()]
    arguments = list(dict.fromkeys(p.name for p in parameters if p.default is not p.empty))
    for key in others:
        if key not in arguments:
            raise InputError(
                f"{caller} has no argument '{key}'.{_suggestion(key, arguments)} "
                f"It takes {', '.join(arguments)}, and the keys of a scenario."
            )


def _suggestion(key: str, arguments: list[str]) -> str:
    dotted = {name.rpartition(".")[2]: name for name in reversed(flatten(Scenario().model_dump()))}
    known = dotted | {name: name for name in (*Scenario.model_fields, *arguments)}
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.7)
    return f" Did you mean '{known[nearest[0]]}'?" if nearest else ""
