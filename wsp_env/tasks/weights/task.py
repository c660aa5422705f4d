"""The Weights task."""

from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.task import Task, Version
from wsp_env.tasks.weights.actions import WeightCodeActions, WeightOffsetActions
from wsp_env.tasks.weights.mechanisms import BatteryComparisons
from wsp_env.tasks.weights.observations import NodeRows


class Weights(Task):
    """Choose every node's weight, to keep the batteries alive. The reference does the rest.

    Observation: a row for each node; raw in `-v0`.
    Action: (M + 2N,) offsets from the scenario's weights; in `-v0` the weights themselves.
    Reward: `thrift`; in `-v0` 1 for each subframe completed.
    End: when a node cannot pay, or after `subframes`.
    Example: `gym.make("wsp/Weights-v1", battery_j=2e-4)`
    """

    scenario = "lifetime"
    control = Control(weights=True)
    mechanisms = (*Task.mechanisms, BatteryComparisons)
    aim = "lifetime"
    rewards = (*Task.rewards, "thrift", "endurance")
    versions = (
        Version(ObservationEncoder, {"box": WeightCodeActions}, "survival", "scarcity"),
        Version(NodeRows, {"box": WeightOffsetActions}, "thrift", "endurance"),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """Weights change a lifetime only where a battery can run out."""
        if scenario.has_batteries:
            return None
        return (
            "Weights needs batteries: on mains power there is nothing to decide, since no weight "
            "changes the lifetime. Set battery_j, or use 'lifetime'."
        )
