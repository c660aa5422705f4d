"""The Joint task."""

from functools import partial

from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.allocation.actions import PowerMarginActions
from wsp_env.tasks.allocation.raw_actions import LevelActions
from wsp_env.tasks.allocation.task import Allocation
from wsp_env.tasks.joint.actions import JointActions
from wsp_env.tasks.matching.actions import PairPriceActions
from wsp_env.tasks.matching.observations import PairRows
from wsp_env.tasks.matching.raw_actions import PairScoreActions
from wsp_env.tasks.matching.task import Matching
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
        Version(
            ObservationEncoder,
            {"box": partial(JointActions, PairScoreActions, LevelActions)},
            "regret",
            "graded",
        ),
        Version(
            PairRows,
            {"box": partial(JointActions, PairPriceActions, PowerMarginActions)},
            "regret",
            "regret",
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """Either half of the decision is enough."""
        if super().why_idle(scenario) and Allocation().why_idle(scenario):
            return "Joint has nothing to decide with one pair, one power and one time split."
        return None
