"""Table I's distributed matching: how the auction's bids grow with V/ε."""

import numpy as np
import pandas as pd

from wsp_agents.baselines.auction import auction
from wsp_env import allocate, match
from wsp_experiments.paper.setting import FIG6_QOS, RADIO

# With secondaries to spare, prices must rise until the losers give up, which is the worst case.
PRIMARIES, SECONDARIES = 4, 6
RATIOS = 10.0 ** np.arange(1, 6.5, 0.5)  # V/ε
_MOST_GAMES = 200


def bid_table(gains: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Bids, and the loss to Kuhn-Munkres, on networks whose pairs are drawn from servable `gains`.

    A pair is worth V less its WSP, where V is the price of its secondary's outage.
    """
    games, worth = min(len(gains), _MOST_GAMES), PRIMARIES * RADIO.p_max_w
    wsp = rng.choice(allocate(gains, qos=FIG6_QOS).wsp, (games, PRIMARIES, SECONDARIES))

    def total(partner: np.ndarray) -> np.ndarray:
        spent = np.take_along_axis(wsp, partner[..., None], axis=2)[..., 0]
        return np.where(partner >= 0, spent, worth).sum(axis=1)

    least, rows = total(match(wsp)), []
    for scheme, scaled in {"auction_fixed": False, "auction": True}.items():
        for ratio in RATIOS:
            sale = auction(worth - wsp, worth / ratio, scaled=scaled)
            above = 100 * (total(sale.partner) / least - 1)
            rows.append(pd.DataFrame({"bids": sale.bids, "excess_percent": above}))
            rows[-1] = rows[-1].assign(scheme=scheme, v_over_epsilon=ratio)
    table = pd.concat(rows).groupby(["scheme", "v_over_epsilon"], sort=False)
    means = {f"{c}_{how}": (c, how) for c in ("bids", "excess_percent") for how in ("mean", "sem")}
    return table.agg(networks=("bids", "size"), **means).reset_index()
