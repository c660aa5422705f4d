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
    """Choose both the matching and each pair's time split θ and three powers.

    The agent takes the place of the letter's whole scheme. It decides which secondary link relays
    for each primary link, and how each pair uses its subframe. The aim is to serve as many links as
    possible, with the least weighted sum power (WSP).

    Observation:
        In `-v1`, there is a row of features for each of the M×N pairs of a primary and a secondary,
        and then eight numbers for the whole network. In `-v0`, the agent sees the raw gains of all
        pairs, the weights, the held matching, the batteries and the time.

    Action:
        There are five entries for each pair. The first says how much the pair is wanted, as in
        Matching. The other four give its θ and powers if it is matched, as in Allocation.

    Reward:
        The default is `regret`, −log10(cost / optimal cost), which is 0 at the optimum. The cost is
        the WSP plus a penalty for each avoidable outage.

    End:
        The episode is truncated after the scenario's `subframes`, or when a battery runs out.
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
        """Joint is idle only if neither the matching nor the allocation leaves a choice."""
        if super().why_idle(scenario) and Allocation().why_idle(scenario):
            return "Joint has nothing to decide with one pair, one power and one time split."
        return None
