"""The observation of Allocation-v1. `PAIR_FEATURES` lists what each index of a row means."""

import numpy as np

from wsp_env.codings.feature_rows import RowEncoder, Sizes, finish_rows, observed_partner
from wsp_env.codings.pair_features import PAIR_FEATURES, WIDTH, write_pair_features
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import axis_labels


class PrimaryRows(RowEncoder):
    """A row for each primary with its supplied partner, or zeros if it has none."""

    features = PAIR_FEATURES

    @staticmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """See `RowEncoder`."""
        return axis_labels(scenario, "primary")

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """See `ObservationEncoder`."""
        return [_fill.bind(self.sizes(), raw, observations)]


@step_kernel
def _fill(sizes: Sizes, raw: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        for m in range(sizes.primaries):
            n, row = observed_partner(sizes, raw[b], m), out[b, m * WIDTH :]
            if n >= 0:
                write_pair_features(sizes, raw[b], m, n, row)
            else:
                for i in range(WIDTH):
                    row[i] = 0
        finish_rows(sizes, raw[b], out[b])
