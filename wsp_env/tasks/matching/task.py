"""The Matching task."""

from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.matching.actions import (
    IndexedMatchings,
    PairPriceActions,
    PreferredPartnerActions,
)
from wsp_env.tasks.matching.observations import PairRows
from wsp_env.tasks.matching.raw_actions import PairScoreActions, PartnerIndexActions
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
        Version(
            ObservationEncoder,
            {"box": PairScoreActions, "discrete": PartnerIndexActions},
            "regret",
            "regret",
        ),
        Version(
            PairRows,
            {
                "box": PairPriceActions,
                "discrete": PreferredPartnerActions,
                "indexed": IndexedMatchings,
            },
            "regret",
            "regret",
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """One pair leaves nothing to match."""
        if scenario.primaries * scenario.secondaries > 1:
            return None
        return "Matching has nothing to decide with one pair. Raise primaries or secondaries."
