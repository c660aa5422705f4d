"""One pair's allocation on the grid, under either protocol."""

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import Pair, PairAllocation
from wsp_env.physics.protocols import Amplifies
from wsp_env.solvers.allocation.exact import exact
from wsp_env.solvers.allocation.exact_amplified import exact_amplified
from wsp_env.solvers.allocation.grid import Grid
from wsp_env.solvers.allocation.rounding import find_level_below, rounded


@inline
def solve_pair(pair: Pair, grid: Grid, exactly: bool) -> tuple[PairAllocation, PairAllocation]:
    """The rounded Newton allocation, and the exact one if `exactly` or else the same again.

    Rounding needs only the θ levels beside the continuous optimum, so they are found in the
    tables; the result is that of `allocate`, to the bit. Under amplify-and-forward both are exact.
    """
    return _solve(pair, grid, exactly, grid.amplifies)


@inline
def _solve(
    pair: Pair, grid: Grid, exactly: bool, amplifies: Amplifies
) -> tuple[PairAllocation, PairAllocation]:
    if amplifies is None:
        below = find_level_below(pair, grid)
        allocation = rounded(pair, grid, below)
        return allocation, exact(pair, grid, below, allocation) if exactly else allocation
    allocation = exact_amplified(pair, grid)
    return allocation, allocation
