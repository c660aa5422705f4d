"""Each metric's label, format and possible range, for the terminal, Markdown and figures."""

import math
import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, NamedTuple

from wsp_env import Scenario
from wsp_env.tasks import find_task

REFERENCE = "reference"  # the agent that gaps are measured from
AT_OUTAGE = "wsp_at_outage_dbm"  # read from all episodes together, and only if a target is given

_Limit = float | Callable[[Scenario], float]


class Metric(NamedTuple):
    """How a metric is shown, and the values that it can take."""

    label: str  # over a column
    axis: str  # in a figure
    form: str
    least: _Limit = 0.0
    most: _Limit = math.inf
    yes_or_no: bool = False  # in each episode
    scale: float = 1.0  # from the stored unit to that of the label
    least_digits: int = 0  # decimals are added to `form` until this many digits are significant

    def text(self, value: float) -> str:
        """A stored value as a table prints it."""
        value, form = self.scale * value, self.form
        if self.least_digits and 0 < abs(value) < math.inf:
            needed = self.least_digits - 1 - math.floor(math.log10(abs(value)))
            form = f".{max(needed, int(form[1:-1]))}f"
        return f"{value:z{form}}"

    def brackets(self, found: Mapping[str, float]) -> str:
        """`[low, high]`, or nothing where the interval is missing or has no width."""
        low, high = found["low"], found["high"]
        return f"[{self.text(low)}, {self.text(high)}]" if low < high else ""

    def with_interval(self, found: Mapping[str, float]) -> str:
        """`mean [low, high]`, or the mean alone where there is no interval."""
        return f"{self.text(found['mean'])} {self.brackets(found)}".rstrip()

    def limits(self, scenario: Scenario | None) -> tuple[float, float]:
        """The least and the most that it can be: in this scenario, or else in any."""

        def limit(given: _Limit, otherwise: float) -> float:
            if callable(given):
                return otherwise if scenario is None else float(given(scenario))
            return given

        return limit(self.least, 0.0), limit(self.most, math.inf)


def _full_power_w(s: Scenario) -> float:
    return s.primaries * s.radio.power_levels_w[-1]


def _most_wsp_w(s: Scenario) -> float:
    return _full_power_w(s) * max(s.weights)


METRICS = {
    AT_OUTAGE: Metric(
        "WSP at target outage (dBm)",
        "Mean WSP at target outage (dBm)",
        ".2f",
        least=-math.inf,
        most=lambda s: 30 + 10 * math.log10(_most_wsp_w(s)),
    ),
    "gap_db": Metric("gap (dB)", "Gap to the reference (mean of dB)", ".2f", least=-math.inf),
    "regret_db": Metric("regret (dB)", "Regret (mean of dB)", ".2f"),
    "cost": Metric("cost (W)", "Mean cost (W)", ".2e"),
    "wsp_w": Metric("WSP (W)", "Mean WSP (W)", ".2e", most=_most_wsp_w),
    "power_w": Metric("power (W)", "Mean radiated power (W)", ".2e", most=_full_power_w),
    "outage_rate": Metric("outage rate", "Share of links in avoidable outage", ".4f", most=1),
    "unserved_rate": Metric("unserved", "Share of links unserved", ".4f", most=1),
    "fairness": Metric("fairness", "Jain's index", ".3f", lambda s: 1 / s.secondaries, 1),
    "rate_primary": Metric("primary rate (bit/s/Hz)", "Achieved primary rate (bit/s/Hz)", ".3f"),
    "rate_secondary": Metric(
        "secondary rate (bit/s/Hz)", "Achieved secondary rate (bit/s/Hz)", ".3f"
    ),
    "energy_efficiency": Metric("EE (bit/s/Hz/W)", "Energy efficiency (bit/s/Hz/W)", ".2e"),
    "weighted_sum_energy_efficiency": Metric(
        "WSEE (bit/s/Hz/W)", "Weighted sum EE (bit/s/Hz/W)", ".2e"
    ),
    "lifetime": Metric("lifetime", "Lifetime (subframes)", ".1f", most=lambda s: s.subframes),
    "truncated": Metric("truncated", "Share of episodes truncated", ".2f", most=1, yes_or_no=True),
    "lifetime_gain": Metric("lifetime gain", "Lifetime / that of equal weights", ".2f"),
    "power_ratio": Metric("power ratio", "Radiated power / that of equal weights", ".2f"),
    "bound": Metric("bound", "Upper bound (subframes)", ".1f", most=lambda s: s.subframes),
    "bound_fraction": Metric("of the bound", "Lifetime / upper bound", ".3f", most=1),
}
# The main metrics, in groups that fit one table.
RATES = ("rate_primary", "rate_secondary")
EFFICIENCIES = ("energy_efficiency", "weighted_sum_energy_efficiency")
GROUPS = (
    (AT_OUTAGE,),
    ("gap_db", "regret_db", "outage_rate"),
    ("cost", "wsp_w", "unserved_rate"),
    RATES,
    EFFICIENCIES,
    ("lifetime", "lifetime_gain", "bound_fraction"),
)
MAIN = [name for group in GROUPS for name in group]
_NODE_ENERGY = re.compile(r"energy_((?:PT|SR|ST)\d+)_j")


def _in_milliwatts(name: str) -> Metric:
    stored = METRICS[name]
    label, axis = (text.replace("(W)", "(mW)") for text in (stored.label, stored.axis))
    return stored._replace(label=label, axis=axis, form=".0f", scale=1e3, least_digits=3)


def _in_percent(name: str, label: str, axis: str) -> Metric:
    return METRICS[name]._replace(label=label, axis=axis, form=".2f", scale=100, least_digits=1)


_READABLE = {name: _in_milliwatts(name) for name in ("cost", "wsp_w", "power_w")} | {
    "outage_rate": _in_percent("outage_rate", "outage (%)", "Links in avoidable outage (%)"),
    "unserved_rate": _in_percent("unserved_rate", "unserved (%)", "Links unserved (%)"),
    "bound_fraction": _in_percent("bound_fraction", "of the bound (%)", "Share of the bound (%)"),
}


def stored_metric(name: str) -> Metric:
    """Any metric, in the unit of the files. One that is not built in is a user's own."""
    if node := _NODE_ENERGY.fullmatch(name):
        return Metric(f"{node[1]} energy (J)", f"Energy of {node[1]} in an episode (J)", ".2e")
    return METRICS.get(name) or Metric(name, name, ".4g", least=-math.inf)


def readable_metric(name: str) -> Metric:
    """Any metric as the terminal and figures show it, with powers in mW and shares in per cent."""
    return _READABLE.get(name) or stored_metric(name)


def own_metrics(names: Iterable[str]) -> list[str]:
    """Those of the metrics `names` that a user defined."""
    return [n for n in dict.fromkeys(names) if n not in METRICS and not _NODE_ENERGY.fullmatch(n)]


def ranking_metric(task: str, known: Container[str]) -> str:
    """The metric among those `known` that stands for the task's aim."""
    unscored = "gap_db" not in known  # as in Rates, if no frame was finished
    wanted = find_task(task).aim == "lifetime" or unscored
    return "lifetime" if wanted and "lifetime" in known else "gap_db"


def present(names: Iterable[str], scores: Iterable[Mapping[str, Any]]) -> list[str]:
    """Those of the metrics `names` that any agent has a score for."""
    found = {name for agent in scores for name in agent}
    return [name for name in names if name in found]


def mean_and_interval(found: Mapping[str, float] | None, metric: str) -> str:
    """`mean [low, high]`, the mean alone where there is no interval, or a dash."""
    if found is None:
        return "–"
    return stored_metric(metric).with_interval(found)
