"""The `wsp` command."""

import os
import sys
import threading
import warnings

import typer

from wsp_env.errors import InputError, MissingExtraError
from wsp_experiments.cli.commands.bench import bench
from wsp_experiments.cli.commands.compile import compile_kernels
from wsp_experiments.cli.commands.demo import demo
from wsp_experiments.cli.commands.evaluate import evaluate
from wsp_experiments.cli.commands.leaderboard import leaderboard
from wsp_experiments.cli.commands.paper import paper
from wsp_experiments.cli.commands.plot import plot
from wsp_experiments.cli.commands.record import record
from wsp_experiments.cli.commands.replay import replay
from wsp_experiments.cli.commands.scenarios import scenarios
from wsp_experiments.cli.commands.solve import solve
from wsp_experiments.cli.commands.suite import suite
from wsp_experiments.cli.commands.sweep import sweep
from wsp_experiments.cli.commands.trace import trace
from wsp_experiments.cli.commands.train import train
from wsp_experiments.garbage_collection import collect_garbage_less_often
from wsp_experiments.output.terminal import flush_results, prepare_streams

app = typer.Typer(
    help="Train and score agents for cooperative spectrum sharing.\n\n"
    "Secondary links relay for primary links in return for air time. An agent must\n"
    "give every link its rate with the least weighted sum power (WSP). Agents are\n"
    'compared with "the reference", which is the scheme of "the letter", the paper\n'
    "that the model comes from. Start with wsp demo, and see wsp COMMAND --help for\n"
    "the options of each command.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


app.command()(demo)
app.command()(train)
app.command()(evaluate)
app.command(context_settings={"allow_extra_args": True})(suite)
app.command()(replay)
app.command()(scenarios)
app.command()(solve)
app.command()(trace)
app.command()(sweep)
app.command()(plot)
app.command()(leaderboard)
app.command()(record)
app.command()(paper)
app.command()(bench)
app.command("compile")(compile_kernels)


def main() -> None:
    """Run the command. Bad input exits with status 2 and a message, without a traceback."""
    sys.path.append(os.getcwd())  # so that module:factory finds a file in this folder
    prepare_streams()
    threading.excepthook = _report_thread_error
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    collect_garbage_less_often()
    try:
        try:
            app()
        finally:
            flush_results()
    except (InputError, MissingExtraError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _report_thread_error(failure: threading.ExceptHookArgs) -> None:
    """TensorBoard writes from a thread, where a full disk would print a traceback."""
    if isinstance(failure.exc_value, OSError):
        print(f"Error: {failure.exc_value}", file=sys.stderr)
    else:
        threading.__excepthook__(failure)
