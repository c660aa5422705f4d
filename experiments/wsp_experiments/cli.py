"""The `wsp` command."""

import sys

import typer

from wsp_env.errors import InputError, MissingExtraError

app = typer.Typer(
    help="Cooperative spectrum sharing: train agents and score them against the reference.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _group() -> None:
    """Keep every command a subcommand."""


def main() -> None:
    """Run the command. Bad input exits with status 2 and a message, without a traceback."""
    try:
        app()
    except (InputError, MissingExtraError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
