"""The Joint task."""

from functools import partial

from wsp_env.codings.actions import Both
from wsp_env.codings.margins import Margins
from wsp_env.codings.observations import Observations
from wsp_env.codings.prices import Prices
from wsp_env.codings.raw_actions import Levels, Scores
from wsp_env.codings.views import PairView
from wsp_env.network.decision import Control
from wsp_env.scenarios.scenario import Scenario
from wsp_env.tasks.allocation import Allocation
from wsp_env.tasks.matching import Matching
from wsp_env.tasks.task import Version


class Joint(Matching):
    """Choose the matching and the allocation.

    Observation: as in Matching.
    Action: (M, N, 5) flattened: each pair's entry of Matching, then its row of Allocation.
    Reward: −log10(cost / optimal cost).
    End: after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Joint-v1", primaries=3, secondaries=5)`
    """

    control = Control(allocation=True, matching=True)
    versions = (
        Version(Observations, {"box": partial(Both, Scores, Levels)}, "regret", "graded"),
        Version(PairView, {"box": partial(Both, Prices, Margins)}, "regret", "regret"),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """Either half of the decision is enough."""
        if super().why_idle(scenario) and Allocation().why_idle(scenario):
            return "Joint has nothing to decide with one pair, one power and one time split."
        return None
