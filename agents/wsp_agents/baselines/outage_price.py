"""What the rules that put a price on outages share: their matching, and the price as a dial."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wsp_agents.baselines.tuning import make_pilot
from wsp_agents.interface.agent import Agent
from wsp_agents.interface.dial import Dial
from wsp_env import Scenario, match
from wsp_env.toolkit import default_outage_price

_PILOT_ROUNDS = 3
# Near 1% outage, price × outage rate is about this share of the mean WSP on the built-in scenarios.
_OUTAGE_COST_SHARE = 0.7
_RANGE_DB = 60.0  # of the dial, on either side of the environment's default price


def link_price(scenario: Scenario, price_w: float) -> float:
    """The price of one link's outage, in the unit of an observation, whose largest weight is 1."""
    return price_w / max(scenario.weights) / (scenario.primaries + scenario.secondaries)


def cheapest_matching(paired: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """(B, M) the partners with the least total cost.

    Args:
        paired: (B, M, N) the cost of each pair.
        apart: (B, M) the cost of a primary that transmits alone, plus that of a secondary left out.
    """
    extra = np.minimum(paired - apart[..., None], 0)
    partner = match(extra)
    saves = np.take_along_axis(extra, partner[..., None], axis=-1)[..., 0] < 0
    return np.where(saves, partner, -1)


def price_span_db(scenario: Scenario) -> tuple[float, float]:
    """The least and the most price that are tried, in dB over 1 W."""
    usual = _db(default_outage_price(scenario))
    return usual - _RANGE_DB, usual + _RANGE_DB


def price_dial(env: Any, at_price: Callable[[float], Agent], target_outage: float) -> Dial:
    """The price in dB over 1 W. The first guess comes from a few subframes of the tune stream."""
    pilot, (least, most) = make_pilot(env), price_span_db(env.scenario)
    price_w = default_outage_price(env.scenario)
    for _ in range(_PILOT_ROUNDS):
        pilot.step(at_price(price_w).predict(pilot.reset(seed=0)[0])[0])
        price_w = _OUTAGE_COST_SHARE * pilot.last_subframe.wsp.mean() / target_outage
        price_w = min(max(price_w, _watts(least)), _watts(most))
    guess = min(max(_db(price_w), least), most)
    return Dial("outage price (W)", least, guess, most, lambda db: at_price(_watts(db)), _watts)


def _db(price_w: float) -> float:
    return 10 * math.log10(price_w)


def _watts(db: float) -> float:
    return 10 ** (db / 10)
