"""Mean gains: path loss and shadowing, once for each physical link."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.path_loss import MOST_LINES, formula_for
from wsp_env.channels.random_numbers import normal
from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.scenarios.scenario import Scenario

_LEAST_DISTANCE_M = 1.0
_LAW = np.dtype(
    [
        ("intercept_db", "f8", (MOST_LINES,)),
        ("slope_db", "f8", (MOST_LINES,)),
        ("height_m", "f8"),
        ("shadowing_db", "f8"),
        ("decorrelation_m", "f8"),
        ("noise_dbw", "f8"),
    ],
    align=True,
)
_PATH = np.dtype([("sender", "i8"), ("receiver", "i8"), ("to_base", "i8")], align=True)
PATH_STATE = np.dtype([("shadow", "f8"), ("mean", "f8")], align=True)  # shadow is N(0, 1)


class Paths(NamedTuple):
    """The physical links of a network."""

    laws: np.ndarray  # (2,): path loss and noise between devices, then to a base station
    ends: np.ndarray  # (P,): the sites of each path's sender and receiver
    behind: np.ndarray  # (M, N, 4): the index of the path that each hop uses


def make_paths(scenario: Scenario, sites: int) -> Paths:
    """The paths between a scenario's `sites`."""
    m, n = np.indices((scenario.primaries, scenario.secondaries))
    pt, sr, st = m, scenario.primaries + n, scenario.primaries + scenario.secondaries + n
    pr = np.minimum(scenario.nodes + m, sites - 1)
    relay = scenario.relay_nodes.start + n
    keys = np.stack([pt, pt, relay, st], -1) * sites + np.stack([pr, relay, pr, sr], -1)
    distinct, index = np.unique(keys, return_inverse=True)
    ends = np.zeros(len(distinct), _PATH)
    ends["sender"], ends["receiver"] = np.divmod(distinct, sites)
    ends["to_base"] = ends["receiver"] >= scenario.nodes
    return Paths(_laws(scenario), ends, index.reshape(keys.shape))


def _laws(scenario: Scenario) -> np.ndarray:
    noise = scenario.noise
    thermal_dbw = noise.density_dbm_hz - 30 + 10 * math.log10(noise.bandwidth_hz)
    laws = []
    for spec, figure_db in (
        (scenario.device_path_loss or scenario.path_loss, noise.device_figure_db),
        (scenario.path_loss, noise.base_figure_db),
    ):
        lines, *rest = formula_for(spec, scenario.carrier_hz)
        intercepts, slopes = zip(*(lines * MOST_LINES)[:MOST_LINES], strict=True)
        laws.append((intercepts, slopes, *rest, thermal_dbw + figure_db))
    return np.array(laws, _LAW)


@inline
def _loss_db(law: np.record, ground_m: float) -> float:
    decades = math.log10(math.hypot(max(ground_m, _LEAST_DISTANCE_M), law.height_m))
    loss = 0.0
    for line in range(MOST_LINES):
        loss = max(loss, law.intercept_db[line] + law.slope_db[line] * decades)
    return loss


@subroutine
def update_means(
    paths: Paths, sites: np.ndarray, states: np.ndarray, fresh: bool, draws: np.uint64
) -> np.uint64:
    """Set each path's mean gain over noise.

    Shadowing follows Gudmundson's model: its correlation is exp(−d / decorrelation) once the
    two ends have moved by d relative to each other.
    """
    for p in range(len(states)):
        path, state = paths.ends[p], states[p]
        law, sender, receiver = paths.laws[path.to_base], sites[path.sender], sites[path.receiver]
        if law.shadowing_db > 0:
            change, draws = normal(draws)
            moved = abs(sender.stride - receiver.stride)
            kept = 0.0 if fresh else math.exp(-moved / law.decorrelation_m)
            state.shadow = kept * state.shadow + math.sqrt(1 - kept * kept) * change
        loss = _loss_db(law, abs(sender.position - receiver.position))
        state.mean = 10 ** ((law.shadowing_db * state.shadow - loss - law.noise_dbw) / 10)
    return draws
