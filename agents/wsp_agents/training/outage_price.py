"""The price of an outage, which dual ascent moves until the agent meets a target outage."""

import math
import warnings
from statistics import fmean

from wsp_agents.training.runs import Run
from wsp_env import Scenario
from wsp_env.toolkit import default_outage_price

_TOLERANCE = 0.2  # a run meets its target if it ends within this share of it
_JUDGED = 0.2  # the share of a run, at its end, whose outages are counted for that
_LEAST, _MOST = 1e-9, 1e3  # of `per_link`
_ASCENT = 0.12  # the step of the price's logarithm, at twice the target and the first learning rate
_HEAD_START = 0.08  # the share of a run in which the untrained agent's outages move no price
_SMOOTHING = 0.1  # the weight of the newest update in the recent outage rate
_DAMPING = 0.5  # the agent follows the price with a lag, so the price also leans on the recent rate


def full_power_w(scenario: Scenario) -> float:
    """The WSP of one resource block at full power and the largest weight."""
    return scenario.radio.p_max_w * max(scenario.weights)


class OutagePrice:
    """Without a `target`, it stays at the default of the `priced` reward."""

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
        moved = state["log_price"] + _ASCENT * pace * (pace < 1 - _HEAD_START) * self._excess(
            outage_rate
        )
        state["log_price"] = min(max(moved, math.log(_LEAST)), math.log(_MOST))
        state["recent_rate"] += _SMOOTHING * (outage_rate - state["recent_rate"])
        self._rates.append(outage_rate)

    def curve_point(self) -> dict[str, float]:
        """The price in watts, and the outage rate of the training episodes since the last call."""
        rates, self._rates = self._rates, []
        price = {"outage_price": self.per_link * self._unit_w}
        return price | ({"training_outage_rate": fmean(rates)} if rates else {})

    def _excess(self, rate: float) -> float:
        """Linear in `rate`, so that chance averages out, and about ±2 at most in the long run."""
        if self._target is None:
            return 0.0
        return 2 * (rate - self._target) / (self._target + self.state["recent_rate"])


def warn_if_target_is_missed(run: Run) -> None:
    """Judge by the last training episodes, which are far more than the learning curve's."""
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
