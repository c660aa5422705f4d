"""The price of an outage, which dual ascent moves until the agent meets a target outage."""

import math
import warnings
from statistics import fmean

from wsp_agents.training.runs import Run
from wsp_env import Scenario
from wsp_env.toolkit import default_outage_price

_TOLERANCE = 0.2  # a run meets its target if it ends within this share of it
_JUDGED = 0.2  # the share of a run, at its end, whose outages are counted for that
_LEAST, _MOST = 1e-9, 1e3  # the limits of the price, in the unit of `per_link`
_ASCENT = 0.12  # the step size of the dual ascent on the price's logarithm, at the start of a run
_HEAD_START = 0.08  # the price is held for this first share of a run, while the agent is untrained
_SMOOTHING = 0.1  # the weight of the newest update in the recent outage rate
# The agent follows the price with a lag. A term in proportion to the recent excess of outages damps
# the oscillation that this would cause.
_DAMPING = 0.5


def full_power_w(scenario: Scenario) -> float:
    """The WSP of one resource block at full power and the largest weight."""
    return scenario.radio.p_max_w * max(scenario.weights)


class OutagePrice:
    """The Lagrange multiplier of the outage rate. Without a `target`, it keeps its default."""

    def __init__(self, target: float | None, scenario: Scenario) -> None:
        self._target = target
        self._unit_w = full_power_w(scenario) * (scenario.primaries + scenario.secondaries)
        # All that a checkpoint keeps.
        self.state = {
            "log_price": math.log(default_outage_price(scenario) / self._unit_w),
            "recent_rate": target or 0.0,
            "updates": 0,
        }
        self._rates: list[float] = []

    @property
    def per_link(self) -> float:
        """What one link in outage costs, in units of `full_power_w`. It suits any M×N."""
        return math.exp(
            self.state["log_price"] + _DAMPING * self._excess(self.state["recent_rate"])
        )

    def update(self, outage_rate: float, pace: float) -> None:
        """Follow the rate that the agent had without exploration. `pace` falls from 1 to 0."""
        state = self.state
        if not state["updates"]:
            state["recent_rate"] = outage_rate
        state["updates"] += 1
        step_size = _ASCENT * pace * (pace < 1 - _HEAD_START)
        moved = state["log_price"] + step_size * self._excess(outage_rate)
        state["log_price"] = min(max(moved, math.log(_LEAST)), math.log(_MOST))
        state["recent_rate"] += _SMOOTHING * (outage_rate - state["recent_rate"])
        self._rates.append(outage_rate)

    def curve_point(self) -> dict[str, float]:
        """The price in watts, and the outage rate of the training episodes since the last call."""
        rates, self._rates = self._rates, []
        price = {"outage_price": self.per_link * self._unit_w}
        return price | ({"training_outage_rate": fmean(rates)} if rates else {})

    def _excess(self, rate: float) -> float:
        """The relative excess of `rate` over the target.

        It is linear in `rate`, so that the noise of single updates averages out. Its long-run mean
        lies between about −2 and 2, however far the rate is from the target.
        """
        if self._target is None:
            return 0.0
        return 2 * (rate - self._target) / (self._target + self.state["recent_rate"])


def warn_if_target_is_missed(run: Run) -> None:
    """Warn if the last training episodes missed the target. They far outnumber the scored ones."""
    late = [point for point in run.curve if point["steps"] > (1 - _JUDGED) * run.steps_done]
    rate, target = fmean(point["training_outage_rate"] for point in late), run.outage
    if target is None or abs(rate - target) <= _TOLERANCE * target:
        return
    cure = (
        "The target may lie below the outages that no action of this task can avoid, which "
        "`wsp evaluate --outage` reports. Otherwise train for more steps."
        if rate > target
        else "If more steps do not raise it, further outages would save no power."
    )
    warnings.warn(
        f"The target outage of {100 * target:.3g}% was not reached: training ended at "
        f"{100 * rate:.3g}%, with a price of {run.curve[-1]['outage_price']:.3g} W. {cure}",
        stacklevel=4,
    )
