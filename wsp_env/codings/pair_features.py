"""A pair's row of features, in the `-v1` ids of Allocation, Matching and Joint."""

import numpy as np

from wsp_env.codings.feature_rows import (
    FADING_MEANING,
    IN_DB,
    LIMIT,
    SPARE_SNR_MEANING,
    SPENT_MEANING,
    UNIT_DB,
    WEIGHT_MEANING,
    Sizes,
    bounded,
)
from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import HOPS, PS, SP
from wsp_env.simulator.number_codes import GAIN_UNIT_DB, WEIGHT_UNIT_DB

_ROLES = ("pt", "relay", "st")
PAIR_FEATURES = {
    **{f"spare_snr_{hop}": f"the hop's reported {SPARE_SNR_MEANING}" for hop in HOPS},
    **{f"fading_{hop}": FADING_MEANING for hop in HOPS},
    **{f"weight_{role}": WEIGHT_MEANING for role in _ROLES},
    **{f"spent_{role}": SPENT_MEANING for role in _ROLES},
    "spare_snr_relayed": (
        "the lower spare SNR of the hops ps and sp, after subtracting the weight of each one's "
        f"sender, {IN_DB}"
    ),
    "held": "1 if the pair is already matched for this subframe, and otherwise 0",
}
WIDTH = len(PAIR_FEATURES)
_SPARE, _FADING, _WEIGHT, _SPENT, _RELAYED, _HELD = map(
    list(PAIR_FEATURES).index,
    ("spare_snr_pp", "fading_pp", "weight_pt", "spent_pt", "spare_snr_relayed", "held"),
)


@inline
def write_pair_features(sizes: Sizes, raw: np.ndarray, m: int, n: int, row: np.ndarray) -> None:
    """Fill the `row` of primary `m` with secondary `n`, from one raw observation."""
    starts, pair = sizes.starts, m * sizes.secondaries + n
    for k in range(4):
        report = raw[np.uint64(starts.gain_to_noise + 4 * pair + k)]
        mean = raw[np.uint64(starts.mean_gain_to_noise + 4 * pair + k)]
        row[_SPARE + k] = bounded((report - sizes.zero) * (GAIN_UNIT_DB / UNIT_DB))
        row[_FADING + k] = bounded((report - mean) * (GAIN_UNIT_DB / UNIT_DB))
    st = sizes.primaries + sizes.secondaries + n
    for role, node in enumerate((m, sizes.first_relay + n, st)):
        weight = raw[np.uint64(starts.weights + node)]
        row[_WEIGHT + role] = bounded((weight - 1) * (WEIGHT_UNIT_DB / UNIT_DB))
        row[_SPENT + role] = 1 - raw[np.uint64(starts.charge + node)]
    first, second = row[_SPARE + PS] - row[_WEIGHT], row[_SPARE + SP] - row[_WEIGHT + 1]
    row[_RELAYED] = min(max(min(first, second), np.float32(-LIMIT)), np.float32(LIMIT))
    row[_HELD] = raw[np.uint64(starts.partner + pair)]
