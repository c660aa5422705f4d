"""One resource block in one subframe, as the bound sees it: what each link's SNR costs."""

import numpy as np

from wsp_env.allocation.graphic import relay_is_cheaper
from wsp_env.allocation.grid import full_snr
from wsp_env.frames.bound import bend_offer, write_offer
from wsp_env.jit import inline
from wsp_env.link import PP, inverse
from wsp_env.matching import UNMATCHED
from wsp_env.network.pairs import Model, pair_of
from wsp_env.protocols import least_snr_price


@inline
def note_offers(
    model: Model,
    truth: np.ndarray,
    weights: np.ndarray,
    m: int,
    n: int,
    primary: np.record,
    secondary: np.record,
) -> float:
    """Write the offers of primary `m` and its partner `n`. Returns the lowest levels' WSP."""
    grid = model.grid
    if n == UNMATCHED:
        write_offer(primary, weights[m] * inverse(truth[m, 0, PP]), truth[m, 0, PP] * grid.p_max)
        write_offer(secondary, 1.0, 0.0)
        return weights[m] * grid.p_min
    pair = pair_of(model, truth, weights, m, n)
    most_snr = full_snr(pair, grid)
    write_offer(primary, least_snr_price(pair, grid.amplifies), most_snr)
    # Once the cheaper of the PT and the relay is at full power, the other must add the rest.
    if not relay_is_cheaper(pair):
        bend_offer(primary, pair.pp * grid.p_max, pair.w_sr * pair.per_sp, most_snr)
    elif pair.pp < pair.ps and grid.amplifies is None:  # this knee rests on (4)
        knee_snr = pair.sp * grid.p_max / (1 - pair.pp / pair.ps)
        bend_offer(primary, knee_snr, pair.w_pt * pair.per_pp, most_snr)
    write_offer(secondary, pair.w_st * pair.per_ss, pair.ss * grid.p_max)
    rise = pair.w_pt + pair.w_sr - 2 * pair.w_st  # of the lowest levels' WSP with θ
    theta = grid.demands[0 if rise > 0 else len(grid.demands) - 1].theta
    return grid.p_min * (pair.w_st + theta * rise)
