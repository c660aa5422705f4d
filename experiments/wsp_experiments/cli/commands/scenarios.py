"""`wsp scenarios`."""

import warnings
from typing import Annotated

import typer

from wsp_experiments.cli.options import Overrides, parse_overrides


def scenarios(
    name: Annotated[
        str | None,
        typer.Argument(
            help="The scenario to print, as a built-in name or a TOML file. Leave it out to list "
            "the built-in ones."
        ),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """List the built-in scenarios, or print one of them with all its keys.

    A scenario describes the network: its links, their required rates, their
    channels and their batteries. It is printed as TOML, so you can save it to a
    file, edit it, and give that file as --scenario to other commands.
    """
    from wsp_env import load_scenario
    from wsp_env.toolkit import BUILT_IN

    if name is not None:
        scenario = load_scenario(name, **parse_overrides(overrides))
        if scenario.trace is not None:
            print("# The trace's gains stand in for geometry, path_loss, fading and noise.")
        print(scenario.to_toml(), end="")
        return
    if overrides:
        warnings.warn("--set is not used without a scenario's name or file.", stacklevel=2)
    for built_in in BUILT_IN:
        print(f"{built_in:10}{load_scenario(built_in).description}")
