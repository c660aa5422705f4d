"""The Matching task."""

from wsp_env.codings.observations import Observations
from wsp_env.codings.prices import IndexedMatchings, Prices, Wishes
from wsp_env.codings.raw_actions import Partners, Scores
from wsp_env.codings.views import PairView
from wsp_env.network.decision import Control
from wsp_env.scenarios.scenario import Scenario
from wsp_env.tasks.task import Task, Version


class Matching(Task):
    """Choose who pairs with whom. The reference allocates.

    Observation: a row for each of the M×N pairs; raw in `-v0`.
    Action: (M, N) flattened: how much each pair is wanted.
    Reward: −log10(cost / optimal cost).
    End: after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Matching-v1", action_type="indexed")`
    """

    scenario = "network"
    control = Control(matching=True)
    seats = "pairs"
    versions = (
        Version(Observations, {"box": Scores, "discrete": Partners}, "regret", "regret"),
        Version(
            PairView,
            {"box": Prices, "discrete": Wishes, "indexed": IndexedMatchings},
            "regret",
            "regret",
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """One pair leaves nothing to match."""
        if scenario.primaries * scenario.secondaries > 1:
            return None
        return "Matching has nothing to decide with one pair. Raise primaries or secondaries."
