"""A pair's chance of service, and the levels that trade it best against WSP.

A gain is given by its quantiles at the rising `chances`, and its distribution is linear between
them.
"""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.toolkit import PP, PS, SP, SS, inline, kernel, subroutine

# A choice of levels by their indices, and what it gives. θ's index is -1 for none.
PICK = np.dtype(
    [*((name, "i8") for name in ("theta", "p_p", "p_r", "p_s")), ("wsp", "f8"), ("chance", "f8")],
    align=True,
)
# Ranges of levels. p_s has no upper end, and `chance` is the primary's best, or -1 until needed.
BOX = np.dtype(
    [(f"{name}_{end}", "i8") for name in ("theta", "p_p", "p_r") for end in ("low", "high")]
    + [("p_s_low", "i8"), ("chance", "f8")],
    align=True,
)
DEPTH = 64  # three ranges of at most 2^17 levels are halved one at a time


class Levels(NamedTuple):
    """A radio's levels, and what the rates ask for."""

    theta: np.ndarray
    snr_p: np.ndarray  # at each θ
    snr_s: np.ndarray
    stretch: np.ndarray  # rises with θ by about as much as the costs' logarithms move
    power: np.ndarray
    direct_snr: float
    chances: np.ndarray


class Aim(NamedTuple):
    """What is minimised: the expected logarithm of the cost, or WSP at a least chance."""

    least_chance: float  # 0 for the former
    outage_cost: float  # of one link
    cost_floor: float
    alone: bool  # the pair is the whole network, so an outage that nothing avoids is not charged


class _Stakes(NamedTuple):
    others: float  # the WSP of the rest of the network
    one_lost: float  # the chance that at best the primary could be served, directly
    both_lost: float  # and that nobody could


@inline
def _cell(gain: np.ndarray, x: float) -> int:
    first, count = 0, len(gain) - 1
    while count > 1:
        half = count >> 1
        first += half if gain[first + half] <= x else 0
        count -= half
    return first


@inline
def _within(chances: np.ndarray, gain: np.ndarray, k: int, x: float) -> float:
    share = min(max((x - gain[k]) / (gain[k + 1] - gain[k]), 0.0), 1.0)
    return chances[k] + share * (chances[k + 1] - chances[k])


@inline
def chance_below(chances: np.ndarray, gain: np.ndarray, x: float) -> float:
    """The chance that a gain is below `x`."""
    return _within(chances, gain, _cell(gain, x), x)


@subroutine
def combined_chance(
    chances: np.ndarray,
    pp: np.ndarray,
    sp: np.ndarray,
    p_p: float,
    p_r: float,
    snr: float,
    least_pp: float,
) -> float:
    """The chance that pp·p_p + sp·p_r reaches `snr`, with pp at least `least_pp`.

    Between the quantiles of either gain both distributions are linear, so trapezoids are exact.
    """
    last = len(chances) - 1
    start = max(least_pp, (snr - sp[last] * p_r) / p_p)  # below it the relay can never make up
    i, rest = _cell(pp, start), (snr - max(start, pp[0]) * p_p) / p_r
    j = _cell(sp, rest)
    passed, short = _within(chances, pp, i, start), _within(chances, sp, j, rest)
    chance = 1 - passed
    while i < last and j >= 0:
        before, short_before = passed, short
        left = snr - pp[i + 1] * p_p
        if left > sp[j] * p_r:
            passed, short = chances[i + 1], _within(chances, sp, j, left / p_r)
            i += 1
        else:
            passed, short = _within(chances, pp, i, (snr - sp[j] * p_r) / p_p), chances[j]
            j -= 1
        chance -= (passed - before) * (short + short_before) / 2
    return max(chance, 0.0)


@inline
def primary_chance(
    levels: Levels, gains: np.ndarray, t: int, i: int, j: int, least_pp: float
) -> float:
    """The chance of (2): the relay decodes, and so does the receiver."""
    snr, p_p = levels.snr_p[t], levels.power[i]
    decodes = 1 - chance_below(levels.chances, gains[PS], snr / p_p)
    if decodes == 0:
        return 0.0
    pp, sp = gains[PP], gains[SP]
    return decodes * combined_chance(levels.chances, pp, sp, p_p, levels.power[j], snr, least_pp)


@inline
def secondary_chance(levels: Levels, gains: np.ndarray, t: int, k: int) -> float:
    """The chance of (3)."""
    return 1 - chance_below(levels.chances, gains[SS], levels.snr_s[t] / levels.power[k])


@subroutine
def assess_pick(levels: Levels, gains: np.ndarray, weights: np.ndarray, pick: np.record) -> None:
    t, power = pick.theta, levels.power
    relaying = weights[0] * power[pick.p_p] + weights[1] * power[pick.p_r]
    pick.wsp = levels.theta[t] * relaying + (1 - 2 * levels.theta[t]) * weights[2] * power[pick.p_s]
    primary = primary_chance(levels, gains, t, pick.p_p, pick.p_r, 0.0)
    pick.chance = primary * secondary_chance(levels, gains, t, pick.p_s)


@subroutine
def _unavoidable(levels: Levels, gains: np.ndarray) -> tuple[float, float]:
    """`one_lost` and `both_lost`. If any θ serves a pair, the secondary's last one does."""
    top = len(levels.power) - 1
    least_pp = levels.direct_snr / levels.power[top]
    feasible = both_ways = later = 0.0
    for t in range(len(levels.theta) - 1, -1, -1):
        reached = secondary_chance(levels, gains, t, top)
        if reached > later:
            feasible += (reached - later) * primary_chance(levels, gains, t, top, top, 0.0)
            both_ways += (reached - later) * primary_chance(levels, gains, t, top, top, least_pp)
        later = reached
    one_lost = max(1 - chance_below(levels.chances, gains[PP], least_pp) - both_ways, 0.0)
    return one_lost, max(1 - feasible - one_lost, 0.0)


@inline
def _score(aim: Aim, stakes: _Stakes, wsp: float, chance: float) -> float:
    """It never falls as `wsp` rises, and never rises with `chance`."""
    if aim.least_chance > 0:
        return wsp if chance >= aim.least_chance else math.inf
    cost, lost = stakes.others + wsp + aim.cost_floor, stakes.one_lost + stakes.both_lost
    avoidable = max(1 - lost - chance, 0.0)
    score = (1 - avoidable - stakes.one_lost) * math.log(cost)
    if stakes.one_lost > 0:
        score += stakes.one_lost * math.log(cost + aim.outage_cost)
    return score + avoidable * math.log(cost + 2 * aim.outage_cost)


@inline
def _halve(levels: Levels, weights: np.ndarray, wsp: float, box: np.record, top: np.record) -> None:
    """Move into `top` the upper half of the range that loosens the bound most."""
    top.theta_low, top.theta_high, top.chance = box.theta_low, box.theta_high, box.chance
    top.p_p_low, top.p_p_high, top.p_s_low = box.p_p_low, box.p_p_high, box.p_s_low
    top.p_r_low, top.p_r_high, box.chance = box.p_r_low, box.p_r_high, -1.0
    p_p = weights[0] * (levels.power[box.p_p_high] - levels.power[box.p_p_low])
    p_r = weights[1] * (levels.power[box.p_r_high] - levels.power[box.p_r_low])
    of_powers = math.log1p(levels.theta[box.theta_low] * max(p_p, p_r) / (wsp + 1e-300))
    if levels.stretch[box.theta_high] - levels.stretch[box.theta_low] > of_powers:
        box.theta_high = (box.theta_low + box.theta_high) // 2
        top.theta_low = box.theta_high + 1
    elif box.p_p_low < box.p_p_high and p_p >= p_r:
        box.p_p_high = (box.p_p_low + box.p_p_high) // 2
        top.p_p_low = box.p_p_high + 1
    else:
        box.p_r_high = (box.p_r_low + box.p_r_high) // 2
        top.p_r_low = box.p_r_high + 1


@subroutine
def _improve(
    levels: Levels,
    aim: Aim,
    stakes: _Stakes,
    gains: np.ndarray,
    weights: np.ndarray,
    stack: np.ndarray,
    pick: np.record,
) -> None:
    """Branch and bound: no choice in a box beats its least WSP together with its best chance."""
    best = _score(aim, stakes, pick.wsp, pick.chance) if pick.theta >= 0 else math.inf
    power, box, size = levels.power, stack[0], 1
    box.theta_low = box.p_p_low = box.p_r_low = box.p_s_low = 0
    box.p_p_high = box.p_r_high = len(power) - 1
    box.theta_high, box.chance = len(levels.theta) - 1, -1.0
    while size:
        size -= 1
        box = stack[size]
        t, i, j = box.theta_low, box.p_p_low, box.p_r_low
        if box.chance < 0:
            box.chance = primary_chance(
                levels, gains, box.theta_high, box.p_p_high, box.p_r_high, 0.0
            )
        relaying = levels.theta[t] * (weights[0] * power[i] + weights[1] * power[j])
        share = (1 - 2 * levels.theta[box.theta_high]) * weights[2]
        for k in range(box.p_s_low, len(power)):
            wsp, chance = (
                relaying + share * power[k],
                box.chance * secondary_chance(levels, gains, t, k),
            )
            score = _score(aim, stakes, wsp, chance)
            if score >= best:
                if _score(aim, stakes, wsp, box.chance) >= best:
                    break
            elif t == box.theta_high and i == box.p_p_high and j == box.p_r_high:
                best, pick.theta, pick.p_p, pick.p_r, pick.p_s = score, t, i, j, k
                pick.wsp, pick.chance = wsp, chance
            else:
                box.p_s_low = k
                _halve(levels, weights, wsp, box, stack[size + 1])
                size += 2
                break


@inline
def pick_full_power(
    levels: Levels, gains: np.ndarray, weights: np.ndarray, pick: np.record
) -> None:
    """The top levels, at the θ with the best chance."""
    pick.p_p = pick.p_r = pick.p_s = len(levels.power) - 1
    safest, best = 0, -1.0
    for t in range(len(levels.theta)):
        pick.theta = t
        assess_pick(levels, gains, weights, pick)
        if pick.chance > best:
            safest, best = t, pick.chance
    pick.theta = safest
    assess_pick(levels, gains, weights, pick)


@kernel
def assess(levels: Levels, gains: np.ndarray, weights: np.ndarray, picks: np.ndarray) -> None:
    """Fill in the WSP and the chance of (B,) `picks`, for (B, 4, K) gains and (B, 3) weights."""
    for b in range(len(picks)):
        if picks[b].theta >= 0:
            assess_pick(levels, gains[b], weights[b], picks[b])


@kernel
def improve(
    levels: Levels,
    aim: Aim,
    gains: np.ndarray,
    weights: np.ndarray,
    others: np.ndarray,
    stack: np.ndarray,
    picks: np.ndarray,
) -> None:
    """Replace assessed `picks` by the best of all levels. A good pick only shortens the search."""
    for b in range(len(picks)):
        pick, one_lost, both_lost = picks[b], 0.0, 0.0
        if aim.alone and aim.least_chance == 0:
            one_lost, both_lost = _unavoidable(levels, gains[b])
        stakes = _Stakes(others[b], one_lost, both_lost)
        _improve(levels, aim, stakes, gains[b], weights[b], stack, pick)
        if pick.theta < 0 or pick.chance < aim.least_chance:
            pick_full_power(levels, gains[b], weights[b], pick)
