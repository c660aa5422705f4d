"""Power at a target outage: turning each agent's dial, and what to tell the reader of the score."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from wsp_agents import Agent
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.dial import Dial
from wsp_env import Radio
from wsp_experiments.scoring.intervals import intervals
from wsp_experiments.scoring.outage_curves import Curve, Point, Reading, read_curve, sample_curve
from wsp_experiments.scoring.outage_floor import describe_floor

POWER_OFFSET = "power offset (dB)"  # the dial of an agent that has none of its own
FEW_WITH_OUTAGES = 30  # episodes, at the setting that meets the target


class OutageScore(NamedTuple):
    """One agent's curve, and its reading at the target if it has one."""

    target: float
    dial_name: str
    parameter_at: Callable[[int], float]
    curve: Curve
    reading: Reading | None

    def to_dict(self) -> dict[str, Any]:
        """The curve as plain values. A setting at which nothing is sent has no dBm to show."""
        points = [
            {"parameter": self.parameter_at(s), "wsp_dbm": point.dbm, "outage_rate": point.outage}
            for s, point in self.curve.items()
            if math.isfinite(point.dbm)
        ]
        return {"dial": self.dial_name, "points": points}

    def notes(self, floors: Callable[[], pd.DataFrame]) -> Iterator[str]:
        """Where the score is missing, was not interpolated, or rests on too little."""
        target = f"the target outage of {100 * self.target:g}%"
        lowest = min(self.curve.values(), key=lambda point: point.outage)
        found = intervals(lowest.outage_rates.to_frame("outage_rate"))["outage_rate"]
        low, high = found["low"], found["high"]
        if self.reading is None:
            if lowest.outage > self.target:
                by_chance = ", though its interval includes the target" * (low <= self.target)
                yield (
                    f"{target} is out of reach, so there is no WSP at it. The lowest outage rate "
                    f"found at any {self.dial_name} is {100 * lowest.outage:#.3g}%{by_chance}. "
                    f"{describe_floor(floors())} Outages above the floor come from decisions that "
                    "more power does not mend, such as the time split or the matching."
                )
            else:
                yield f"{target} is met without transmitting, so there is no WSP in dBm at it."
            return
        setting, met = self.reading.setting, self.curve[self.reading.setting]
        where = f"{self.dial_name} = {self.parameter_at(setting):.3g}"
        if setting - 1 not in self.curve:
            yield (
                f"{target} is met even at the dial's least setting, {where}, so the score is the "
                "WSP there."
            )
        elif not self.reading.is_interpolated:
            yield (
                f"the outage rate jumps past {target} between two neighbouring settings. The "
                f"score is the WSP at the one that meets the target, {where}."
            )
        # After a jump from many outages to none, more episodes would show nothing new.
        counted = met if self.reading.is_interpolated else self.curve.get(setting - 1)
        if counted is not None and (counted.outage_rates > 0).sum() < FEW_WITH_OUTAGES:
            yield (
                f"fewer than {FEW_WITH_OUTAGES} episodes have an outage near {target}, which is "
                "too few to read the curve or to trust the interval. Use more episodes."
            )
        elif high > self.target:
            yield (
                f"the curve flattens so near {target} that other episodes may not reach it, and "
                "the interval's upper end may be too low. Use more episodes or a higher target."
            )


def score_at_outage(
    target: float,
    dial: Dial | None,
    radio: Radio,
    as_given: pd.DataFrame,
    play: Callable[[Agent | None, float], pd.DataFrame],
) -> OutageScore:
    """Turn the agent's `dial`, or else add an offset to its powers, until it meets the target.

    Args:
        as_given: the episodes of the agent with nothing turned.
        play: the episodes of another agent, or None for this one, with a power offset in dB.
    """
    step_db = radio.power_step_db * max(1, round(1 / radio.power_step_db))

    def play_setting(setting: int) -> Point:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AgentWarning)  # the agent as given has made them notes
            if dial is not None:
                table = play(dial.agent_at(float(setting)), 0.0)
            else:
                table = play(None, setting * step_db) if setting else as_given
        return Point(table["wsp_w"], table["outage_rate"])

    def parameter_at(setting: int) -> float:
        return float(setting * step_db if dial is None else dial.parameter_at(setting))

    if dial is None:
        most = math.ceil((radio.p_max_dbm - radio.p_min_dbm) / step_db)
        name, least, first = POWER_OFFSET, -most, 0
    else:
        name, least, most = dial.name, math.ceil(dial.least), math.floor(dial.most)
        first = min(max(round(dial.first_guess), least), most)
    curve = sample_curve(play_setting, target, least, first, most)
    return OutageScore(target, name, parameter_at, curve, read_curve(curve, target))
