"""What each link of a pair pays for SNR, and how much of it is worth planning on."""

import numpy as np

from wsp_agents.baselines.threshold.forecast import MatchedPairs
from wsp_env import Scenario

_LEAST_GAIN, _LEAST_WEIGHT = 1e-20, 1e-4  # the second as a share of the pair's largest
_ABOVE_EVEN = 2  # bit/s/Hz: how far above the even pace's SNR the primary's is priced


def offers(
    scenario: Scenario, pairs: MatchedPairs, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the price of a unit of SNR, and the most nats that each link can send.

    `gains` are (K, H, 4, S): S samples at H lags for K pairs. Both results are (2, K, H, S), with
    the primary first.

    The primary gets its SNR from the PT or from the relay, and pays more once the cheaper of the
    two is at full power. If that happens at a low SNR, the price is an average over both. If it
    happens at a high SNR, the plan goes no further than that.
    """
    pp, ps, sp, ss = np.moveaxis(np.maximum(gains, _LEAST_GAIN), 2, 0)
    alone, top = (pairs.n < 0)[:, None, None], scenario.radio.power_levels_w[-1]
    ps, sp = np.where(alone, pp, ps), np.where(alone, _LEAST_GAIN, sp)
    least = _LEAST_WEIGHT * np.maximum(pairs.weights.max(axis=-1), 1e-12)
    w_pt, w_relay, w_st = np.maximum(pairs.weights.T, least)[..., None, None]
    load = 2 * scenario.qos_primary + scenario.qos_secondary

    relayed, full = w_pt * sp >= w_relay * pp, top * np.minimum(ps, pp + sp)
    snr = np.minimum(full, 2 ** min(load + _ABOVE_EVEN, 200))
    p_p = np.where(relayed, (snr - top * sp) / pp, np.minimum(snr / pp, top))
    p_p = np.clip(p_p, snr / ps, top)
    p_r = np.maximum(snr * (1 - 1e-9) - pp * p_p, 0) / sp
    price = (w_pt * p_p + w_relay * p_r) / snr
    if scenario.protocol == "af":
        price = np.where(relayed & ~alone, _amplified(w_pt / ps, w_relay / sp, pp / ps), price)
        full = top * (pp + ps * sp / (ps + sp))
        snr = np.minimum(snr, full)
    most = np.clip(top * np.where(relayed, sp, pp), snr, full)
    prices = np.stack([np.where(alone, price, price / 2), w_st / ss])
    return np.log(prices), np.log1p(np.stack([most, top * ss]))


def _amplified(first: np.ndarray, second: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """The least first·a + second·b at which direct·a + a·b / (a + b) is 1, if b is used."""
    root = np.sqrt(second) + np.sqrt(np.maximum(first * (1 + direct) - direct * second, 0))
    return (root / (1 + direct)) ** 2
