"""Problem (6) as an exponential-cone programme: an independent solver to compare with."""

from typing import Any

import cvxpy as cp
import numpy as np

from wsp_env import Radio


def convex_problem(
    gain: np.ndarray, weights: np.ndarray, qos: Any, radio: Radio, scale_w: np.ndarray
) -> Any:
    """The continuous problem in θ and the three energies. Its value is WSP / (weights · scale_w).

    `scale_w` holds three rough powers, which only condition the problem.
    """
    c: Any = cp
    theta, x = c.Variable(), c.Variable(3)
    energy, rest = c.multiply(scale_w, x), 1 - 2 * theta
    share = c.hstack([theta, theta, rest])
    limits = [
        x >= c.multiply(radio.p_min_w / scale_w, share),
        c.multiply(scale_w / radio.p_max_w, x) <= share,
    ]
    pp, ps, sp, ss = gain
    for gains, s, q in [
        (np.array([ps, 0, 0]), theta, qos[0]),
        (np.array([pp, sp, 0]), theta, qos[0]),
        (np.array([0, 0, ss]), rest, qos[1]),
    ]:
        size = 1 + gains @ scale_w
        limits.append(c.ExpCone(q * np.log(2) - s * np.log(size), s, (s + gains @ energy) / size))
    return c.Problem(c.Minimize(weights @ energy / (weights @ scale_w)), limits)
