"""The cost that agents are scored by: WSP, plus a charge for each avoidable outage."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.kernels import inline
from wsp_env.scenarios.scenario import Scenario

_COST_FLOOR = 1e-6  # as a share of p_min at the least positive weight
_USUAL_PRICE = 6.0  # in units of full power on every block
_TIE = 1e-12  # equal costs, summed in another order, differ by less than this share


class CostScale(NamedTuple):
    """Kernels scale the weights so that the largest is 1. The last two fields use that scale."""

    largest_weight: float
    outage_cost: float  # full power on every block, which no saving can make up for
    floor: float  # added to both sides of a ratio of costs, to keep it finite


def make_cost_scale(scenario: Scenario) -> CostScale:
    """The `CostScale` of a scenario."""
    radio = scenario.radio
    outage_cost = scenario.primaries * radio.p_max_w
    return CostScale(max(scenario.weights), outage_cost, _COST_FLOOR * radio.p_min_w)


def default_outage_price(scenario: Scenario) -> float:
    """In watts. At this price a good policy loses about 1% of the links on `mobile`."""
    return _USUAL_PRICE * max(scenario.weights) * make_cost_scale(scenario).outage_cost


@inline
def cost_of(scale: CostScale, wsp: float, excess_outages: int) -> float:
    """The cost, in the scenario's own weights."""
    return scale.largest_weight * (wsp + excess_outages * scale.outage_cost)


@inline
def record_costs(
    scale: CostScale,
    weights: np.ndarray,
    outcome: np.record,
    cost: float,
    reference_cost: float,
    optimal_cost: float,
) -> None:
    """Keep the three costs, and the floor under their ratios."""
    outcome.scored, outcome.cost = True, cost
    outcome.reference_cost = _tied(reference_cost, cost)
    outcome.optimal_cost = _tied(optimal_cost, cost)
    least_weight = 1.0
    for weight in weights:
        least_weight = min(least_weight, weight) if weight > 0 else least_weight
    outcome.cost_floor = scale.floor * least_weight * scale.largest_weight


@inline
def record_regret(outcome: np.record) -> None:
    """Keep the regret that follows from the recorded costs."""
    floor = outcome.cost_floor
    outcome.regret = math.log((outcome.optimal_cost + floor) / (outcome.cost + floor)) / math.log(
        10
    )


@inline
def _tied(other: float, cost: float) -> float:
    return cost if abs(other - cost) <= _TIE * cost else other
