"""The readable score table."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wsp_experiments.scoring.intervals import Interval
from wsp_experiments.scoring.results import Evaluation

_COSTS = {
    "gap_db": ("gap (dB)", ".2f"),
    "regret_db": ("regret (dB)", ".2f"),
    "wsp_w": ("WSP (W)", ".2e"),
    "outage_rate": ("outage rate", ".4f"),
}
_LIFETIMES = {
    "lifetime": ("lifetime", ".0f"),
    "lifetime_gain": ("gain", ".2f"),
    "bound_fraction": ("of bound", ".3f"),
    "power_ratio": ("power ratio", ".2f"),
    "fairness": ("fairness", ".3f"),
}


def print_scores(result: Evaluation) -> None:
    """Print the tables and the notes on standard output."""
    scenario, settings = result.scenario, result.settings
    print(
        f"{result.task}, {scenario.primaries}×{scenario.secondaries} links, "
        f"{settings['episodes']} episodes of seed {settings['seed']}. Means, with 95% intervals."
    )
    times = {name: f"{time:.2f}" for name, time in result.decision_time_us.items()}
    _show(_table(result, _COSTS, "µs per\ndecision", times))
    if scenario.has_batteries:
        deaths = {name: _most_often(counts) for name, counts in result.first_dead.items()}
        _show(_table(result, _LIFETIMES, "dies first\nmost often", deaths))
        print("Gain and power ratio are against equal weights on the same episodes.")
    for note in result.notes:
        print(f"Note: {note}")


def _show(table: Table) -> None:
    """Print at the table's own width: a narrow terminal must not cut digits off."""
    Console(width=1000).print(table)


def _table(
    result: Evaluation, columns: dict[str, tuple[str, str]], last: str, cells: dict[str, str]
) -> Table:
    shown = [key for key in columns if any(key in scores for scores in result.agents.values())]
    table = Table("agent", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in [*(columns[key][0] for key in shown), last]:
        table.add_column(header, justify="right")
    for name, scores in result.agents.items():
        means = (_cell(scores.get(key), columns[key][1]) for key in shown)
        table.add_row(Text(name), *means, cells[name])
    return table


def _cell(interval: Interval | None, form: str) -> Text:
    if interval is None:
        return Text("none")
    limits = f"\n[{interval['low']:{form}}, {interval['high']:{form}}]"
    return Text.assemble(f"{interval['mean']:{form}}", (limits, "dim"))


def _most_often(counts: dict[str, int]) -> str:
    if not counts:
        return "none"
    node = max(counts, key=counts.__getitem__)
    return f"{node} ({counts[node]}×)"
