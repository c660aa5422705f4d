"""Kuhn-Munkres matching: the most pairs first, the least cost second.

SciPy's solver cannot be called inside a compiled step, and fails when forbidden pairs rule out a
full assignment. This one adds no large constant for unmatched rows, which would swamp small costs.
It can also start from lower bounds, and ask for a cost only when a path is about to use its pair.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.compilation.kernels import inline, kernel
from wsp_env.errors import InputError

UNMATCHED = -1
_MAGNITUDE = 2**63 - 1  # a float's bits but for its sign
_FEW = 12  # columns, which are quicker to search one by one
_CACHE_LINE = 128  # bytes that a processor fetches together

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
        ("distance", "f8"),  # kept here once the search has settled the column
        ("potential", "f8"),  # likewise
    ],
    align=True,
)
_PROGRESS = np.dtype(
    [
        ("root", "i8"),  # the row that the search began at
        ("unsettled", "i8"),
        ("distance", "f8"),  # of the column that was settled last
        ("all_matched", "?"),
        ("outlying", "f8"),  # finite costs above this were forbidden
        ("waiting", "?"),  # for the cost of this pair:
        ("row", "i8"),
        ("column", "i8"),
    ],
    align=True,
)


class Matcher(NamedTuple):
    """One M×N problem and the solver's working space.

    A search passes over all columns at each step, in plain arrays, which the compiler vectorises.
    """

    cost: np.ndarray  # (M, N); inf forbids a pair
    is_bound: np.ndarray  # (M, N): whether that is only a lower bound
    rows: np.ndarray  # (M,)
    columns: np.ndarray  # (N,), as are the next five arrays
    potential: np.ndarray  # -inf while a column is settled, so that no path reaches it again
    distance: np.ndarray  # inf while a column is settled
    reached_from: np.ndarray
    order: np.ndarray  # the unsettled columns come first, and ties go to the earlier
    place: np.ndarray  # of each column in `order`
    progress: np.ndarray  # (1,)


def make_thread_matcher(rows: int, columns: int) -> Matcher:
    """A `Matcher` whose arrays start cache lines, and share none with other threads' arrays."""
    arrays = []
    for array in make_matcher(rows, columns):
        room = np.zeros(array.nbytes + 4 * _CACHE_LINE, np.uint8)
        start = 2 * _CACHE_LINE - room.ctypes.data % _CACHE_LINE
        arrays.append(room[start : start + array.nbytes].view(array.dtype).reshape(array.shape))
    return Matcher(*arrays)


def make_matcher(rows: int, columns: int) -> Matcher:
    """A `Matcher` in which no cost is only a bound, and an unmatched row costs nothing."""
    return Matcher(
        np.zeros((rows, columns)),
        np.zeros((rows, columns), bool),
        np.zeros(rows, _ROW),
        np.zeros(columns, _COLUMN),
        potential=np.zeros(columns),
        distance=np.zeros(columns),
        reached_from=np.zeros(columns, np.int64),
        order=np.zeros(columns, np.int64),
        place=np.zeros(columns, np.int64),
        progress=np.zeros(1, _PROGRESS),
    )


def match(cost: ArrayLike) -> np.ndarray:
    """Match M rows to N columns with the Kuhn-Munkres (Hungarian) algorithm.

    It makes as many pairs as possible, and among such matchings takes the least total cost.

    Args:
        cost: (..., M, N) the cost of each pair, of any sign and in any unit. inf forbids a pair, so
            the `wsp` of an `Allocation` can be passed as it is. Leading dimensions hold a batch of
            problems.

    Returns:
        (..., M) each row's column, or -1 for a row that stays unmatched.

    Example:
        >>> from math import inf
        >>> from wsp_env import match
        >>> match([[1, 2], [1, 5], [inf, inf]]).tolist()
        [1, 0, -1]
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


@inline
def solve(matcher: Matcher) -> bool:
    """Set each row's `partner`: most pairs, then least `loss`, then least cost with `alone`.

    Returns False where it needs the true cost of the pair named in `progress`. Put that in
    and call again. It then takes the very steps that it would take with all costs known.
    Costs that cannot be part of the answer may be overwritten.
    """
    at = matcher.progress[0]
    root, unsettled, distance, opening = at.root, at.unsettled, at.distance, not at.waiting
    if at.waiting:
        _measure_again(matcher, root, unsettled, at.column)
    else:
        root, at.outlying = 0, np.inf
    while True:
        if opening:
            unsettled, distance, opening = len(matcher.columns), 0.0, False
            _open_search(matcher, root)
        n = _nearest(matcher, unsettled)
        if n == UNMATCHED:
            n, at.all_matched = _unmatch_a_row(matcher, root, unsettled), False
        elif matcher.is_bound[_at(matcher.reached_from[_at(n)]), _at(n)]:
            at.root, at.unsettled, at.distance = root, unsettled, distance
            at.waiting, at.row, at.column = True, matcher.reached_from[n], n
            return False
        else:
            unsettled, distance = unsettled - 1, matcher.distance[_at(n)]
            owner = _settle(matcher, _at(n), _at(unsettled))
            if owner != UNMATCHED:
                _relax(matcher, owner, distance)
                continue
        _shift_potentials(matcher, root, unsettled, distance)
        _augment(matcher, n)
        root, opening, at.waiting = root + 1, True, False
        if root == len(matcher.rows):
            if at.all_matched or not _forbid_outliers(matcher):
                return True
            root = 0


@inline
def _at(index: int) -> np.uint64:
    """An index that needs no test for a negative value."""
    return np.uint64(index)


@inline
def _open_search(matcher: Matcher, root: int) -> None:
    """Begin Dijkstra's search from a new row to the nearest free column."""
    if root == 0:
        matcher.progress[0].all_matched = True
        for n in range(len(matcher.columns)):
            matcher.columns[n].owner, matcher.potential[n] = UNMATCHED, 0.0
    row, cost = matcher.rows[_at(root)], matcher.cost[_at(root)]
    row.partner, row.potential = UNMATCHED, 0.0
    for n in range(len(cost)):
        matcher.order[n], matcher.place[n], matcher.reached_from[n] = n, n, root
        matcher.distance[n] = cost[n] - matcher.potential[n]


@inline
def _relax(matcher: Matcher, m: int, distance: float) -> None:
    """Shorten the paths that can go on through row `m`, which the search has just reached."""
    offset, cost = distance - matcher.rows[_at(m)].potential, matcher.cost[_at(m)]
    for n in range(len(cost)):
        through, known = offset + cost[n] - matcher.potential[n], matcher.distance[n]
        previous = matcher.reached_from[n]
        matcher.reached_from[n] = previous + (m - previous) * (through < known)
        matcher.distance[n] = through if through < known else known


@inline
def _measure_again(matcher: Matcher, root: int, unsettled: int, n: int) -> None:
    """Find column `n`'s shortest path anew, over the rows in the order that they were reached."""
    cost, potential = matcher.cost[:, n], matcher.potential[n]
    least, nearest = cost[root] - potential, root
    for i in range(len(matcher.columns) - 1, unsettled - 1, -1):
        column = matcher.columns[_at(matcher.order[_at(i)])]
        m = column.owner
        through = column.distance - matcher.rows[_at(m)].potential + cost[_at(m)] - potential
        nearest = m if through < least else nearest
        least = through if through < least else least
    matcher.distance[n], matcher.reached_from[n] = least, nearest


@inline
def _in_order(bits: Any) -> Any:
    """A float's bits as an integer that sorts as the float does, and back again."""
    return bits ^ ((bits >> 63) & _MAGNITUDE)


@inline
def _nearest(matcher: Matcher, unsettled: int) -> int:
    """The unsettled column at the least distance, if any is in reach."""
    distance, nearest, first = matcher.distance, np.inf, 0
    if unsettled <= _FEW:
        for i in range(unsettled):
            known = distance[_at(matcher.order[i])]
            first = i if known < nearest else first
            nearest = known if known < nearest else nearest
    else:
        least, first = _MAGNITUDE, len(distance)
        for n in range(len(distance)):  # a minimum of floats would not be vectorised
            least = min(least, _in_order(np.float64(distance[n]).view(np.int64)))
        nearest = np.int64(_in_order(least)).view(np.float64)
        for n in range(len(distance)):
            first = min(first, matcher.place[n] + len(distance) * (distance[n] != nearest))
    return matcher.order[_at(first)] if nearest < np.inf else UNMATCHED


@inline
def _settle(matcher: Matcher, n: np.uint64, end: np.uint64) -> int:
    """Take column `n`'s distance as final, and move it to `end` in the order. Returns its owner."""
    column, last, place = matcher.columns[n], matcher.order[end], matcher.place[n]
    column.distance, column.potential = matcher.distance[n], matcher.potential[n]
    matcher.distance[n], matcher.potential[n] = np.inf, -np.inf
    matcher.order[_at(place)], matcher.place[_at(last)] = last, place
    matcher.order[end] = n
    return column.owner


@inline
def _unmatch_a_row(matcher: Matcher, root: int, unsettled: int) -> int:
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
    matcher.rows[_at(root)].potential += distance
    for i in range(unsettled, len(matcher.columns)):
        n = _at(matcher.order[_at(i)])
        column = matcher.columns[n]
        matcher.potential[n] = column.potential - (distance - column.distance)
        if column.owner != UNMATCHED:
            matcher.rows[_at(column.owner)].potential += distance - column.distance


@inline
def _augment(matcher: Matcher, n: int) -> None:
    while n != UNMATCHED:
        matcher.columns[_at(n)].owner = m = matcher.reached_from[_at(n)]
        row = matcher.rows[_at(m)]
        row.partner, n = n, row.partner


@inline
def _forbid_outliers(matcher: Matcher) -> bool:
    """Forbid the pairs that cost far more than the whole matching. Returns whether there were any.

    One that was matched and then unmatched has left its size in the potentials, where it rounds
    away the differences between small costs.
    """
    at, cost, total = matcher.progress[0], matcher.cost, 0.0
    for m, row in enumerate(matcher.rows):
        total += abs(row.alone if row.partner == UNMATCHED else cost[m, row.partner])
        for n in range(cost.shape[1]):
            total -= min(cost[m, n], 0.0)
    found, at.outlying = False, min(at.outlying, 1000 * total)
    for m in range(cost.shape[0]):
        for n in range(cost.shape[1]):
            if 1000 * total < cost[m, n] < np.inf:
                cost[m, n], found = np.inf, True
    return found
