"""The action of Margins: a margin in dB on each hop of each pair."""

import numpy as np

from wsp_env.codings.action_decoder import ActionDecoder, CheckedDecision, IndexedActions, clip
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import HOPS
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import describe_rows, pair_labels
from wsp_env.simulator.observation import Observation

# A value a is a margin of _LINEAR_DB·a + _SQUARE_DB·a². Large margins help far more often than
# negative ones, so the range leans that way.
_LINEAR_DB, _SQUARE_DB = 20.0, 10.0
LEAST_MARGIN_DB, MOST_MARGIN_DB = _SQUARE_DB - _LINEAR_DB, _SQUARE_DB + _LINEAR_DB
_INDEXED_DB = (0, 3, 6, 9, 12, 16, 20, 25)


def _values_of(margins_db: np.ndarray) -> np.ndarray:
    margins_db = np.clip(margins_db, LEAST_MARGIN_DB, MOST_MARGIN_DB)
    return (np.sqrt(_LINEAR_DB**2 + 4 * _SQUARE_DB * margins_db) - _LINEAR_DB) / (2 * _SQUARE_DB)


class HopMarginActions(ActionDecoder):
    """(M, N, 4) margins. A direct transmission takes the one on pp of its first pair."""

    limit = f"Its margins lie between {LEAST_MARGIN_DB:g} and {MOST_MARGIN_DB:g} dB."

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size = self.m * self.n * 4

    def names(self) -> list[str]:
        hops = [f"{pair}, {hop}" for pair in pair_labels(self.scenario) for hop in HOPS]
        meaning = (
            f"the value a subtracts a margin of {_LINEAR_DB:g}·a + {_SQUARE_DB:g}·a² dB from the "
            "hop's reported gain"
        )
        return describe_rows(hops, {"margin": meaning})

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """See `ActionDecoder`."""
        return [_decode.bind(values, decision.margins_db.reshape(values.shape))]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `ActionDecoder`."""
        return _values_of(wanted.margins_db).reshape(-1, self.box_size)


class IndexedHopMargins(IndexedActions):
    """One of a few margins on the primary's three hops, with one on the secondary's."""

    limit = f"It has the margins {_INDEXED_DB} dB, and the primary's three hops share one."

    def __init__(self, scenario: Scenario) -> None:
        rows = np.array([[own] * 3 + [other] for own in _INDEXED_DB for other in _INDEXED_DB])
        pairs = scenario.primaries * scenario.secondaries
        table = self.every_row(_values_of(rows), pairs, "pairs")
        super().__init__(HopMarginActions(scenario), *table)


@step_kernel
def _decode(values: np.ndarray, margins_db: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        for i in range(values.shape[1]):
            value = clip(values[b, i])
            margins_db[b, i] = (_LINEAR_DB + _SQUARE_DB * value) * value
