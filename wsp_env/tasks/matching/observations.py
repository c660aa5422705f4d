"""The observation of Matching-v1 and Joint-v1. `PAIR_FEATURES` lists what a row holds."""

import numpy as np

from wsp_env.codings.feature_rows import RowEncoder, Sizes, finish_rows
from wsp_env.codings.pair_features import PAIR_FEATURES, WIDTH, write_pair_features
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import pair_labels


class PairRows(RowEncoder):
    """A row for each of the M×N pairs."""

    features = PAIR_FEATURES

    @staticmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """See `RowEncoder`."""
        return pair_labels(scenario)

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """See `ObservationEncoder`."""
        return [_fill.bind(self.sizes(), raw, observations)]


@step_kernel
def _fill(sizes: Sizes, raw: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        for m in range(sizes.primaries):
            for n in range(sizes.secondaries):
                row = out[b, (m * sizes.secondaries + n) * WIDTH :]
                write_pair_features(sizes, raw[b], m, n, row)
        finish_rows(sizes, raw[b], out[b])
