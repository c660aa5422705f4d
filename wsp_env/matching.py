"""Kuhn-Munkres matching: the most pairs first, the least cost second.

SciPy's solver cannot be called inside a compiled step, and fails when forbidden pairs rule out a
full assignment. This one adds no large constant for unmatched rows, which would swamp small costs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.errors import InputError
from wsp_env.jit import inline, kernel, subroutine

UNMATCHED = -1

_ROW = np.dtype(
    [
        ("partner", "i8"),
        ("potential", "f8"),
        ("loss", "i8"),  # links lost if the row stays unmatched
        ("alone", "f8"),  # its cost then
    ],
    align=True,
)
_COLUMN = np.dtype(
    [
        ("owner", "i8"),
        ("potential", "f8"),
        ("distance", "f8"),
        ("reached_from", "i8"),
    ],
    align=True,
)


class Matcher(NamedTuple):
    """One M×N problem and the solver's working space."""

    cost: np.ndarray  # (M, N); inf forbids a pair
    rows: np.ndarray  # (M,)
    columns: np.ndarray  # (N,)
    order: np.ndarray  # (N,): the columns that a search has yet to settle come first


def make_matcher(rows: int, columns: int) -> Matcher:
    """A `Matcher` in which an unmatched row costs nothing."""
    return Matcher(
        np.zeros((rows, columns)),
        np.zeros(rows, _ROW),
        np.zeros(columns, _COLUMN),
        np.zeros(columns, np.uint64),
    )


def match(cost: ArrayLike) -> np.ndarray:
    """Match rows to columns: as many pairs as possible, and among those the least total cost.

    Args:
        cost: (..., M, N) costs of any sign; inf forbids a pair.

    Returns:
        (..., M) each row's column, or -1.
    """
    costs = real_array("cost", cost)
    if costs.ndim < 2:
        raise InputError(f"cost must have shape (..., M, N), not {costs.shape}.")
    partner = np.full(costs.shape[:-1], UNMATCHED, np.int64)
    if costs.size:
        rows, columns = costs.shape[-2:]
        flat = np.require(costs, requirements=["C", "W", "A"]).reshape(-1, rows, columns)
        if not _match_each(flat, make_matcher(rows, columns), partner.reshape(-1, rows)):
            raise InputError(
                "cost holds NaN, -inf or a finite value beyond ±1e300. Use inf to forbid a pair."
            )
    return partner


@kernel
def _match_each(costs: np.ndarray, matcher: Matcher, partner: np.ndarray) -> bool:
    valid = True
    for i in range(len(costs)):
        for m in range(costs.shape[1]):
            for n in range(costs.shape[2]):
                matcher.cost[m, n] = value = costs[i, m, n]
                valid &= (abs(value) <= 1e300) | (value == np.inf)
        if not valid:
            break
        solve(matcher)
        for m in range(len(matcher.rows)):
            partner[i, m] = matcher.rows[m].partner
    return valid


@subroutine
def solve(matcher: Matcher) -> None:
    """Set each row's `partner`: most pairs, then least `loss`, then least cost with `alone`.

    Costs that cannot be part of the answer may be overwritten.
    """
    while True:
        for column in matcher.columns:
            column.owner, column.potential = UNMATCHED, 0.0
        all_matched = True
        for root in range(len(matcher.rows)):
            matcher.rows[root].partner, matcher.rows[root].potential = UNMATCHED, 0.0
            end, unsettled, distance = _search(matcher, root)
            if end == UNMATCHED:
                end, all_matched = _give_way(matcher, root, unsettled), False
            _shift_potentials(matcher, root, unsettled, distance)
            _augment(matcher, end)
        if all_matched or not _forbid_outliers(matcher):
            return


@inline
def _forbid_outliers(matcher: Matcher) -> bool:
    """Forbid the pairs that cost far more than the whole matching. Returns whether there were any.

    One that was matched and then gave way has left its size in the potentials, where it rounds
    away the differences between small costs.
    """
    cost, total = matcher.cost, 0.0
    for m, row in enumerate(matcher.rows):
        total += abs(row.alone if row.partner == UNMATCHED else cost[m, row.partner])
        for n in range(cost.shape[1]):
            total -= min(cost[m, n], 0.0)
    found = False
    for m in range(cost.shape[0]):
        for n in range(cost.shape[1]):
            if 1000 * total < cost[m, n] < np.inf:
                cost[m, n], found = np.inf, True
    return found


@inline
def _search(matcher: Matcher, root: int) -> tuple[int, int, float]:
    """Dijkstra from a new row to the nearest free column, or over all that it can reach."""
    cost, rows, columns, order = matcher
    unsettled = len(columns)
    for n in range(unsettled):
        order[n], columns[n].distance = n, np.inf
    m, distance = root, 0.0
    while unsettled:
        nearest, place = np.inf, 0
        offset, row_cost = distance - rows[m].potential, cost[m]
        for i in range(unsettled):
            column = columns[order[i]]
            through = offset + row_cost[order[i]] - column.potential
            known, previous = column.distance, column.reached_from
            column.reached_from = m if through < known else previous
            column.distance = known = min(through, known)
            if known < nearest:
                nearest, place = known, i
        if nearest == np.inf:
            break
        unsettled -= 1
        settled, distance = order[place], nearest
        order[place], order[unsettled] = order[unsettled], settled
        m = columns[settled].owner
        if m == UNMATCHED:
            return np.int64(settled).item(), unsettled, distance
    return UNMATCHED, unsettled, distance


@inline
def _give_way(matcher: Matcher, root: int, unsettled: int) -> int:
    """No column is free: unmatch the reached row that loses least, and return its column.

    That row has no edge left in the residual graph, so it stays unmatched in the optimum.
    """
    rows, columns = matcher.rows, matcher.columns
    freed, loss, cost = UNMATCHED, rows[root].loss, rows[root].alone
    for i in range(unsettled, len(columns)):
        column = columns[matcher.order[i]]
        row = rows[column.owner]
        instead = column.distance - row.potential + row.alone
        if row.loss < loss or (row.loss == loss and instead < cost):
            freed, loss, cost = row.partner, row.loss, instead
    if freed != UNMATCHED:
        rows[columns[freed].owner].partner = UNMATCHED
    return freed


@inline
def _shift_potentials(matcher: Matcher, root: int, unsettled: int, distance: float) -> None:
    matcher.rows[root].potential += distance
    for i in range(unsettled, len(matcher.columns)):
        column = matcher.columns[matcher.order[i]]
        column.potential -= distance - column.distance
        if column.owner != UNMATCHED:
            matcher.rows[column.owner].potential += distance - column.distance


@inline
def _augment(matcher: Matcher, n: int) -> None:
    while n != UNMATCHED:
        m = matcher.columns[n].reached_from
        matcher.columns[n].owner = m
        matcher.rows[m].partner, n = n, matcher.rows[m].partner
