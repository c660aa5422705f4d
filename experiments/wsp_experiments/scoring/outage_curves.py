"""An agent's curve of power against outage: where to sample it, and reading it at a target.

A curve is sampled at whole settings of the agent's dial, always on the same episodes. It need not
be monotone, and it need not reach the target.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

_SETTINGS_PER_DECADE = 10  # of outage in Rayleigh fading, which is the first guess at the slope
_FIRST_STRIDE = 16  # the longest move before anything is known of the curve
_FINEST_DIP = 4  # a dip below the target that is narrower than this many settings can be missed
_SLOPE_SPAN = 3  # the interval takes its slope from this many settings on each side of the target
_FIGURE_SPAN = 7  # and the curve is played at least this far, for the figure
_JUMP_IN_OUTAGE = 10  # between neighbouring settings, a greater ratio is a jump and not a slope


class Point(NamedTuple):
    """Each episode's mean WSP and outage rate at one setting."""

    wsp_w: pd.Series
    outage_rates: pd.Series

    @property
    def outage(self) -> float:
        """The mean outage rate."""
        return float(self.outage_rates.mean())

    @property
    def dbm(self) -> float:
        """The mean WSP."""
        mean = self.wsp_w.mean()
        return 10 * math.log10(mean) + 30 if mean > 0 else -math.inf


Curve = dict[int, Point]  # by setting


class Reading(NamedTuple):
    """The mean WSP in dBm at the target."""

    setting: int  # the least that meets the target
    is_interpolated: bool  # if not, it is the WSP at that setting
    # For each episode, the reading plus that episode's first-order influence on it. These are the
    # pseudo-values of the infinitesimal jackknife: their mean is the reading, and they give its
    # interval and its paired differences as any other metric's episodes do.
    pseudo_values: pd.Series


def sample_curve(
    play: Callable[[int], Point], target: float, least: int, first: int, most: int
) -> Curve:
    """Play as few settings as it takes to find two neighbours that enclose the target."""
    curve: Curve = {}
    setting: int | None = first
    while setting is not None:
        curve[setting] = play(setting)
        outages = {tried: curve[tried].outage for tried in sorted(curve)}
        setting = _next_setting(outages, target, least, most)
    return dict(sorted(curve.items()))


def read_curve(curve: Curve, target: float) -> Reading | None:
    """Interpolate dBm against the logarithm of outage. None if no setting meets the target."""
    setting = min((s for s, point in curve.items() if point.outage <= target), default=None)
    if setting is None or curve[setting].dbm == -math.inf:
        return None
    met, missed = curve[setting], curve.get(setting - 1)
    if missed is None or missed.dbm == -math.inf or missed.outage > _JUMP_IN_OUTAGE * met.outage:
        return Reading(setting, False, _pseudo_values(met, 0.0))

    # Few outages separate two neighbours, so the slope between them is too noisy for an interval.
    near = [
        point
        for s, point in sorted(curve.items())
        if setting - 1 - _SLOPE_SPAN <= s <= setting + _SLOPE_SPAN
        and point.outage > 0
        and point.dbm > -math.inf
    ]
    lower, upper = near[0], [point for point in near if point.outage <= target][-1]
    slope = (upper.dbm - lower.dbm) / math.log(lower.outage / upper.outage)
    share = math.log(missed.outage / target) / math.log(missed.outage / met.outage)
    values = share * _pseudo_values(met, slope) + (1 - share) * _pseudo_values(missed, slope)
    return Reading(setting, True, values)


def _pseudo_values(point: Point, slope: float) -> pd.Series:
    """`slope` is the dB that it takes to divide the outage by e."""
    values = point.dbm + 10 / math.log(10) * (point.wsp_w / point.wsp_w.mean() - 1)
    return values + slope * (point.outage_rates / point.outage - 1) if slope else values


def _next_setting(outages: dict[int, float], target: float, least: int, most: int) -> int | None:
    """`outages` are those of the settings played so far, in ascending order of setting."""
    tried = list(outages)
    met = next((setting for setting in tried if outages[setting] <= target), None)
    if met is None:
        if tried[-1] < most:
            return min(tried[-1] + _stride(outages, tried[::-1], target), most)
        return _look_for_dip(outages, least)
    if met == tried[0] and met > least:
        return max(met - _stride(outages, tried, target), least)
    if met > least and (missed := tried[tried.index(met) - 1]) < met - 1:
        share = 0.5
        if outages[met] > 0:
            share = math.log(outages[missed] / target) / math.log(outages[missed] / outages[met])
        inset = max(1, (met - missed) // 4)  # so that a bent curve is not crept along
        return int(np.clip(round(missed + share * (met - missed)), missed + inset, met - inset))
    wanted = [met - 1 - _SLOPE_SPAN, min(met - 1 - _FIGURE_SPAN, tried[0])]
    if outages[met] > 0:
        wanted += [met + _SLOPE_SPAN, max(met + _FIGURE_SPAN, tried[-1])]
    within_limits = (min(max(setting, least), most) for setting in wanted)
    return next((setting for setting in within_limits if setting not in outages), None)


def _stride(outages: dict[int, float], inwards: list[int], target: float) -> int:
    """How far beyond the end of the settings played, `inwards[0]`, the target is likely to be."""
    end, longest = inwards[0], max(_FIRST_STRIDE, 2 * abs(inwards[0] - inwards[-1]))
    if not outages[end] > 0:
        return longest if len(inwards) > 1 else 1
    per_decade: float = _SETTINGS_PER_DECADE
    if len(inwards) > 1 and outages[inwards[1]] > 0:
        fall = math.log10(outages[inwards[1]] / outages[end]) / (end - inwards[1])
        per_decade = 1 / max(fall, 1e-6)
    wanted = math.ceil(per_decade * abs(math.log10(outages[end] / target)))
    return min(max(wanted, len(inwards)), longest)


def _look_for_dip(outages: dict[int, float], least: int) -> int | None:
    """Too much of a dial can raise the outage again, so look on both sides of the lowest one."""
    best, lowest = min(outages, key=outages.__getitem__), min(outages)
    has_seen_fall = outages[lowest] > min(2 * outages[best], 0.9)
    if lowest > least and not has_seen_fall:
        return max(lowest - _FIRST_STRIDE, least)
    if not outages[best] < outages[max(outages)]:
        return None
    low, high = max((gap for gap in pairwise(outages) if best in gap), key=lambda g: g[1] - g[0])
    return (low + high) // 2 if high - low > _FINEST_DIP else None
