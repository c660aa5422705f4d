"""The raw action of Matching-v0: a score for each pair, or a partner for each primary."""

import numpy as np

from wsp_env.codings.action_decoder import (
    CheckedDecision,
    MatchingDecoder,
    clip,
)
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import axis_labels, describe_rows
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.kuhn_munkres import UNMATCHED, Matcher, make_thread_matcher, solve


class PairScoreActions(MatchingDecoder):
    """The matching with the largest total score, among pairs whose score is positive."""

    entries = dict.fromkeys(
        ["score"],
        "the matching with the largest total score is made, from the pairs whose score is positive",
    )

    def decode_scores(
        self, scores: np.ndarray, seen: Observation, decision: Decision
    ) -> KernelCall:
        """See `MatchingDecoder`."""
        matcher = make_thread_matcher(self.m, self.n)
        return _decode_scores.bind(scores, seen.frame_position, matcher, decision.partner)


class PartnerIndexActions(PairScoreActions):
    """Each primary's secondary, or N for none. In a clash the first primary wins."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.counts = np.full(self.m, self.n + 1)

    def names(self) -> list[str]:
        entry = {"partner": f"the index of the secondary that it asks for, or {self.n} for none"}
        return describe_rows(axis_labels(self.scenario, "primary"), entry)

    def expand(self, indices: np.ndarray) -> np.ndarray:
        """A score for each pair that was asked for, higher for an earlier primary."""
        rank = np.linspace(1, 0.5, self.m)[:, None]
        scores = np.where(indices[..., None] == np.arange(self.n), rank, -1)
        return scores.reshape(*indices.shape[:-1], -1)

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `ActionDecoder`."""
        return np.where(wanted.partner < 0, self.n, wanted.partner)

    def masks(self, seen: Observation) -> np.ndarray:
        """False for a secondary that cannot serve the primary on the report."""
        feasible = self.feasible(seen)
        none = np.ones((*feasible.shape[:-1], 1), bool)
        return np.concatenate([feasible, none], axis=-1).reshape(len(feasible), -1)


@step_kernel
def _decode_scores(
    scores: np.ndarray,
    frame_position: np.ndarray,
    matcher: Matcher,
    partner: np.ndarray,
    start: int,
    stop: int,
) -> None:
    primaries, secondaries = matcher.cost.shape
    for b in range(start, stop):
        if frame_position[b] > 0:
            continue
        for m in range(primaries):
            for n in range(secondaries):
                matcher.cost[m, n] = -max(clip(scores[b, m, n, 0]), 0.0)
        solve(matcher)
        for m in range(primaries):
            n = matcher.rows[m].partner
            partner[b, m] = n if n != UNMATCHED and matcher.cost[m, n] < 0 else UNMATCHED
