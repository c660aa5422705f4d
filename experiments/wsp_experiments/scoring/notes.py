"""What a reader must know before trusting a score.

`tables` holds each agent's episodes. A note leaves to the score table the figures that vary with
the seed, so that a sweep can count equal notes.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from wsp_env import Scenario
from wsp_experiments.scoring.intervals import intervals
from wsp_experiments.scoring.outage_floor import describe_floor

Tables = dict[str, pd.DataFrame]

NOTABLE_SHARE = 0.01  # of the links
FEW_EPISODES, _FEW_WITH_OUTAGES, _FEW_STRETCHES = 30, 10, 5
COMPARE_COST = "Compare cost, which does."
COMPARE_AT_OUTAGE = "Compare WSP at the target outage."
ASK_FOR_OUTAGE = "Add --outage 0.01 (outage=0.01 in Python) to compare WSP at the same outage."


class Detail(str):
    """A note that changes no decision. The short output leaves it out, and the files keep it."""


class TransferNote(str):
    """A note that an agent plays outside the conditions that it was trained in."""


class PickleNote(str):
    """A note that loading an agent could have run any code. It says nothing about the scores."""


class TuningNote(str):
    """A note that a rule may miss its own target outage rate. Its curve is not affected."""


class OutageCurveNote(str):
    """A note on how an agent's power at the target outage was read from its curve."""


def unavoidable_share(tables: Iterable[pd.DataFrame]) -> float:
    """The most links that no decision could serve, in the episodes of any agent with a score."""
    return float(pd.Series([(t["unserved_rate"] - t["outage_rate"]).mean() for t in tables]).max())


def on_unserved_links(tables: Tables, advice: str = COMPARE_COST) -> Iterator[str]:
    """Where links that go unserved make a gap or a WSP look good. `advice` says what to do."""
    unavoidable = unavoidable_share(tables.values())
    if unavoidable == 1:
        yield (
            "No link can be served in these episodes, so every link is unserved and the scores "
            "say nothing about an agent. Lower the rates, or raise radio.p_max_dbm or the gains."
        )
    elif unavoidable >= NOTABLE_SHARE:
        yield (
            f"At least {NOTABLE_SHARE:.0%} of the links are unserved whatever an agent does. "
            "Only unserved_rate counts them: gap, regret, cost, WSP and outage rate do not."
        )
    means = pd.DataFrame({name: t[["wsp_w", "outage_rate"]].mean() for name, t in tables.items()})
    wsp, outages = means.to_numpy()
    outranks = ((wsp[:, None] < wsp) & (outages[:, None] > outages)).any(axis=1)
    if names := list(means.columns[outranks | (outages >= NOTABLE_SHARE)]):
        note = (
            f"{', '.join(names)}: links that could be served go unserved, which WSP does not "
            f"charge for. {advice}"
        )
        yield Detail(note) if advice == COMPARE_AT_OUTAGE else note  # the headline does that


def on_missed_target(name: str, target: float, table: pd.DataFrame, floors: pd.DataFrame) -> str:
    """An agent's outage rate is above the `target` that it was given. `floors` says why."""
    outage = intervals(table[["outage_rate"]])["outage_rate"]
    by_chance = ", though the interval includes the target" * (outage["low"] <= target)
    return (
        f"{name}: the outage rate of {outage['mean']:.2%} misses the target of {100 * target:g}%"
        f"{by_chance}. {describe_floor(floors)} The target limits each pair's chance of outage, "
        "and only where some power reaches it, so outages at full power and those of direct "
        "transmissions come on top."
    )


def on_intervals(tables: Tables, safe_decisions: bool, perfect: bool) -> Iterator[str]:
    """Where no interval can hold its level: it cannot allow for what the episodes did not show.

    Args:
        safe_decisions: the reference makes the decisions that could cause an outage.
        perfect: those decisions are made on the true channel.
    """
    episodes = len(next(iter(tables.values())))
    if episodes == 1:
        yield "One episode gives no interval: low and high repeat the mean."
        return
    if episodes < FEW_EPISODES:
        yield (
            f"{episodes} episodes can miss rare outages, and no interval then holds its 95%. "
            f"Use at least {FEW_EPISODES}."
        )
        return
    rare = {}
    for name, table in tables.items():
        is_scheme = safe_decisions or not table["gap_db"].any() or not table["regret_db"].any()
        seen = np.count_nonzero(table["outage_rate"] > 0)
        if seen < _FEW_WITH_OUTAGES and (seen or not (is_scheme and perfect)):
            rare[name] = seen
    if rare:
        note = (
            f"{', '.join(rare)}: fewer than {_FEW_WITH_OUTAGES} episodes had an avoidable outage. "
            "If outages are rare but possible, the intervals may be too narrow. Use more episodes."
        )
        yield note if any(rare.values()) else Detail(note)


def on_undefined_metrics(tables: Tables, own: Iterable[str]) -> Iterator[str]:
    """A user's `own` metrics that were NaN in every subframe of some episodes."""
    for metric in own:
        if names := [name for name, table in tables.items() if table[metric].isna().any()]:
            yield f"{', '.join(names)}: {metric} leaves out episodes in which it was always NaN."


def on_trace(scenario: Scenario, stretches: float) -> Iterator[str]:
    """What replaying one recording does to a score."""
    assert scenario.trace is not None
    if scenario.trace.train_share is None:
        yield (
            "The trace has no train_share, so these episodes replay the rows that training and "
            "tuning use. Set trace.train_share to hold rows out."
        )
    overlap = "Episodes of a trace overlap, and these rows are worth"
    if stretches < _FEW_STRETCHES:
        yield (
            f"{overlap} fewer than {_FEW_STRETCHES} independent ones. No interval holds its 95% "
            "beyond this recording. Use a longer trace, or lower subframes."
        )
    else:
        yield Detail(
            f"{overlap} about {stretches:.0f} independent ones. Intervals are widened to match."
        )


def on_measured_harvest(scenario: Scenario) -> Iterator[str]:
    """What replaying one measurement of the harvest does to a score."""
    if measured := scenario.harvest_file:
        yield "All episodes replay one measured harvest, so the intervals describe it alone." + (
            " Training and tuning replay the same rows. Set energy.harvest_w.train_share."
            * (measured.train_share is None)
        )


def on_deaths_in_frames(tables: Tables) -> Iterator[str]:
    """Where debts outlast a subframe, a death leaves them unpaid."""
    for name, table in tables.items():
        if deaths := (~table["truncated"]).sum():
            yield (
                f"{name}: a node died in {deaths} of {len(table)} episodes. Each of those frames "
                "is charged as lost, against a reference that never dies, which raises gap, regret "
                "and cost by far more than planning can lower them."
            )


def on_lifetimes(tables: Tables, equal: pd.DataFrame, longest: int) -> Iterator[str]:
    """Lifetimes that were cut short, and ratios that leave episodes out."""
    for name, table in tables.items():
        if cut := table["truncated"].sum():
            yield (
                f"{name}: {cut} of {len(table)} episodes were truncated at {longest} subframes "
                "with every node alive, so its lifetime is a lower limit. Raise subframes."
            )
        if dead := (table["lifetime"] == 0).sum():
            yield Detail(
                f"{name}: power_w leaves out {dead} episodes in which no subframe was paid for."
            )
    if cut := equal["truncated"].sum():
        yield f"Equal weights were truncated in {cut} episodes, where gains compare limits."
    if dead := (equal["lifetime"] == 0).sum():
        yield f"lifetime_gain leaves out {dead} episodes in which equal weights last 0."
    if (bounds := next(iter(tables.values())).get("bound")) is not None:
        if cut := (bounds == longest).sum():
            yield f"The bound is the episode's whole length in {cut} episodes."
        if dead := (bounds == 0).sum():
            yield f"bound_fraction leaves out {dead} episodes in which the bound is 0."
