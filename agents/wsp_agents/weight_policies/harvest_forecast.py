"""How fast each battery may be spent, if the harvest repeats what has been seen of it."""

import numpy as np

from wsp_env import Observation

_HORIZONS = 96  # lifetimes that are considered, evenly spaced in their logarithms
_SHORTEST = 4  # subframes


def expected_harvest_j(seen: Observation, horizons: np.ndarray) -> np.ndarray:
    """(B, horizons, nodes) what the coming subframes bring, if each day is like the past ones.

    A part of the day that has not been seen yet is expected to bring nothing.
    """
    batch, parts, _ = seen.daily_harvest_j.shape
    length = seen.scenario.energy.day_subframes / parts
    each = seen.daily_harvest_j * length
    by_end, rows = each.cumsum(axis=1), np.arange(batch)[:, None]
    days, place = np.divmod((seen.subframe[:, None] + np.append(0, horizons)) / length, parts)
    part = place.astype(int)
    to_come = each[rows, part] * (part + 1 - place)[..., None]
    total = days[..., None] * by_end[:, -1:] + by_end[rows, part] - to_come
    return np.maximum(total[:, 1:] - total[:, :1], 0)


def affordable_rates_j(seen: Observation, charge_j: np.ndarray) -> np.ndarray:
    """(B, horizons, nodes) the most that a node can spend in every subframe, for longer and longer.

    It must get through every night on the way, so a shorter horizon limits all longer ones.
    """
    horizons = np.geomspace(_SHORTEST, max(seen.scenario.subframes, _SHORTEST), _HORIZONS)
    budget_j = charge_j[:, None] + expected_harvest_j(seen, horizons)
    return np.minimum.accumulate(budget_j / horizons[:, None], axis=1)
