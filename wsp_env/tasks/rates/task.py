"""The Rates task."""

from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.rates.actions import IndexedRateActions, RateActions
from wsp_env.tasks.rates.debts import FrameDebts
from wsp_env.tasks.rates.observations import DebtRows
from wsp_env.tasks.task import Task, Version


class Rates(Task):
    """Choose each link's rate, which it owes on average over a frame. The reference does the rest.

    Observation: a row for each primary with its partner: prices, debts and the time left.
    Action: (M, 2) flattened: the change of load, and the tilt to the secondary; 0 is an even pace.
    Reward: dense; over a frame it sums to −log10(cost / reference cost).
    End: after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Rates-v0", scenario="deadline")`
    """

    scenario = "deadline"
    control = Control(rates=True)
    mechanisms = (FrameDebts,)
    discount = 1.0
    seats = "primaries"
    rewards = ("progress", "regret", "cost", "survival", "vector")
    versions = (
        Version(
            DebtRows, {"box": RateActions, "indexed": IndexedRateActions}, "progress", "progress"
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """A frame's last subframe must send all that is owed, so it leaves no choice."""
        if min(scenario.subframes_per_frame, scenario.subframes) == 1:
            return (
                "Rates has nothing to decide in frames of one subframe, so every action is "
                "ignored. Raise subframes_per_frame and subframes, or use 'deadline'."
            )
        if not any(scenario.qos):
            return "Rates has nothing to decide when both rates are 0, since no link owes anything."
        return None
