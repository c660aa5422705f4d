"""`wsp suite`."""

import contextlib
import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wsp_env.errors import InputError
from wsp_env.files import check_can_be_folder
from wsp_experiments.cli.options import SuiteAgents

if TYPE_CHECKING:
    from wsp_experiments.suites.definitions import Suite


def suite(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="The suite's name, such as rates-v1.")] = None,
    agent: SuiteAgents = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A folder in which to save the results, as JSON, CSV, tables and a figure."
        ),
    ] = None,
) -> None:
    """Score agents on a frozen benchmark that a paper can cite.

    A suite has six fixed settings of one task. In each, an agent whose action is
    always zero scores 0, and the strongest classical rule scores 1.

    Without a name, this lists the suites. With a name but no --agent, it lists
    that suite's settings, and says which of them you may train on.
    """
    from wsp_experiments.output.terminal import describe_written
    from wsp_experiments.suites.api import score_suite
    from wsp_experiments.suites.definitions import SUITES, find_suite

    if context.args:
        raise InputError(
            f"{context.args[0]} stands alone. If the shell expanded a pattern, put it in quotes, "
            "as in --agent 'ours=runs/seed*'. Otherwise write --agent before each agent."
        )
    if name is None and agent:
        raise InputError(f"Name the suite to score on: {', '.join(SUITES)}.")
    if out is not None and not agent:
        raise InputError("--out holds the scores of agents. Name a suite and an --agent.")
    if name is None:
        listed = {key: _as_dict(found) for key, found in SUITES.items()}
        print(json.dumps(listed, indent=2) if as_json else _list_suites([*SUITES.values()]))
        return
    chosen = find_suite(name)
    if not agent:
        print(json.dumps(_as_dict(chosen), indent=2) if as_json else _list_settings(chosen))
        return
    if out is not None:
        check_can_be_folder(out.expanduser())
    with contextlib.redirect_stdout(sys.stderr):  # a user's agent may print
        result = score_suite(chosen, agent, progress=True)
    try:
        saved = None if out is None else result.save(out)
    finally:  # scores that cannot be saved are still shown
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
        for note in result.notes * as_json:
            print(f"Note: {note}", file=sys.stderr)
    if saved is not None:
        print(describe_written(saved), file=sys.stderr)


def _as_dict(found: "Suite") -> dict[str, Any]:
    from wsp_experiments.suites.api import describe

    record = {key: getattr(found, key) for key in ("task", "env_id", "metric", "outage", "rule")}
    return record | {"settings": {setting.name: describe(setting) for setting in found.settings}}


def _list_suites(suites: list["Suite"]) -> str:
    rows = [("suite", "environment", "metric", "strongest rule")]
    rows += [(found.name, found.env_id, found.metric, found.rule) for found in suites]
    lines = ["{:15}{:19}{:19}{}".format(*row) for row in rows]
    return "\n".join(
        [*lines, "", "wsp suite NAME lists its settings, and --agent scores an agent."]
    )


def _list_settings(found: "Suite") -> str:
    lines = [
        f"{found.name} scores {found.env_id} by {found.metric}, against the rule {found.rule}."
    ]
    for held_out, heading in enumerate(
        ["For training:", "Held out. Never train or tune on these:"]
    ):
        lines += ["", heading]
        for setting in (s for s in found.settings if s.held_out == held_out):
            words = f"{setting.name}: {setting.description} ({setting.episodes} episodes)"
            lines.append(textwrap.fill(words, 80, initial_indent="  ", subsequent_indent="    "))
            lines.append(f"    {setting.options}")
    return "\n".join(lines)
