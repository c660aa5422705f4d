"""The Allocation task."""

from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.allocation.actions import (
    IndexedPowerMargins,
    PowerMarginActions,
    PowerStepActions,
)
from wsp_env.tasks.allocation.observations import PrimaryRows
from wsp_env.tasks.allocation.raw_actions import LevelActions, LevelIndexActions
from wsp_env.tasks.task import Task, Version


class Allocation(Task):
    """Choose θ and three powers for each pair that the reference has matched.

    Observation: a row for each primary with its partner; raw in `-v0`.
    Action: (M, 4) flattened: θ's place and three margins; in `-v0` the four levels.
    Reward: −log10(cost / optimal cost).
    End: after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Allocation-v1", scenario="stale")`
    """

    scenario = "pair"
    control = Control(allocation=True)
    seats = "primaries"
    versions = (
        Version(
            ObservationEncoder,
            {"box": LevelActions, "discrete": LevelIndexActions},
            "regret",
            "graded",
        ),
        Version(
            PrimaryRows,
            {
                "box": PowerMarginActions,
                "discrete": PowerStepActions,
                "indexed": IndexedPowerMargins,
            },
            "regret",
            "regret",
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """A radio with one power and one time split has one allocation."""
        if len(scenario.radio.power_levels_w) * len(scenario.radio.theta_levels) > 1:
            return None
        return "Allocation has nothing to decide on a radio with one power and one time split."
