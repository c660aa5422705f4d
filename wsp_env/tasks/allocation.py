"""The Allocation task."""

from wsp_env.codings.margins import IndexedMargins, Margins, MarginSteps
from wsp_env.codings.observations import Observations
from wsp_env.codings.raw_actions import LevelIndices, Levels
from wsp_env.codings.views import BlockView
from wsp_env.network.decision import Control
from wsp_env.scenarios.scenario import Scenario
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
        Version(Observations, {"box": Levels, "discrete": LevelIndices}, "regret", "graded"),
        Version(
            BlockView,
            {"box": Margins, "discrete": MarginSteps, "indexed": IndexedMargins},
            "regret",
            "regret",
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """A radio with one power and one time split has one allocation."""
        if len(scenario.radio.power_levels_w) * len(scenario.radio.theta_levels) > 1:
            return None
        return "Allocation has nothing to decide on a radio with one power and one time split."
