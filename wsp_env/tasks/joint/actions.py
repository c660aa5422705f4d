"""Joint's action, made of a coding of Matching and one of Allocation."""

import numpy as np

from wsp_env.codings.action_decoder import (
    ActionDecoder,
    AllocationDecoder,
    CheckedDecision,
    MatchingDecoder,
)
from wsp_env.compilation.programs import KernelCall
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import describe_rows, pair_labels
from wsp_env.simulator.observation import Observation


class JointActions(ActionDecoder):
    """A matching's coding and an allocation's, side by side for each pair: (M, N, 1 + 4)."""

    def __init__(
        self,
        scoring: type[MatchingDecoder],
        allocating: type[AllocationDecoder],
        scenario: Scenario,
    ) -> None:
        super().__init__(scenario)
        self._scoring, self._allocating = scoring(scenario), allocating(scenario)
        self._shape = (-1, self.m, self.n, 1 + allocating.width)
        self.box_size = self.m * self.n * self._shape[-1]
        self.limit = " ".join(filter(None, (scoring.limit, allocating.limit)))

    def names(self) -> list[str]:
        entries = {**self._scoring.entries, **self._allocating.entries}
        return describe_rows(pair_labels(self.scenario), entries)

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """First the matching, then the allocation of the pairs in it."""
        rows = values.reshape(self._shape)
        return [
            self._scoring.decode_scores(rows, seen, decision),
            self._allocating.decode_rows(rows, seen, decision),
        ]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """Encode the matching and the allocation, and join them for each pair."""
        scores = self._scoring.encode(seen, wanted).reshape(-1, self.m, self.n, 1)
        both = np.concatenate([scores, self._allocating.encode_pairs(seen, wanted)], axis=-1)
        return both.reshape(len(both), -1)
