"""`contract`: Table I's contract scheme, adapted to this model. Every link looks after itself."""

from typing import NamedTuple

import numpy as np

from wsp_agents.baselines.analytical import Reference
from wsp_agents.interface.agent import Decision
from wsp_env import Allocation, Observation, Radio

_CELLS = 2**15  # pairs × θ levels at a time


class Contract(Reference):
    """Each primary offers the terms that are best for itself among those a secondary accepts."""

    def decide(self, seen: Observation) -> Decision:
        """Where the task supplies the allocation, that is the only offer."""
        scenario, weights, radio = seen.scenario, seen.pair_weights, seen.scenario.radio
        if self.env.codings.task.control.allocation:
            terms = best_offers(seen.gain_to_noise, weights, scenario.qos, radio, scenario.protocol)
        else:
            terms = self.allocate(seen, seen.gain_to_noise)
        gain = surplus(terms.theta, terms.power_w[..., 1], terms.power_w[..., 2], weights, radio)
        own = terms.theta * terms.power_w[..., 0]
        partner = _defer(np.where(terms.feasible & (gain >= 0), own, np.inf), gain)
        # A supplied or held pair cannot part. Without a contract it sends as little as it can.
        theta = np.where(terms.feasible, terms.theta, radio.theta_levels[0])
        power_w = np.where(terms.feasible[..., None], terms.power_w, radio.power_levels_w[0])
        return {"partner": partner, "theta": theta, "power_w": power_w}


def surplus(
    theta: np.ndarray, p_r: np.ndarray | float, p_s: np.ndarray, weights: np.ndarray, radio: Radio
) -> np.ndarray:
    """What a secondary gains: its air time, worth p_max a subframe, less its weighted power."""
    return (1 - 2 * theta) * (radio.p_max_w - weights[..., 2] * p_s) - theta * weights[..., 1] * p_r


def best_offers(
    gains: np.ndarray,
    weights: np.ndarray,
    qos: tuple[float, float],
    radio: Radio,
    protocol: str = "df",
) -> Allocation:
    """The terms with the least PT energy that serve both links and leave no negative `surplus`.

    One pass over the θ levels finds them. `gains` are (..., 4), and `weights` (..., 3) with none
    above 1. A pair without such terms is reported as infeasible.
    """
    shape, rows = gains.shape[:-1], max(_CELLS // len(radio.theta_levels), 1)
    flat_gains, flat_weights = gains.reshape(-1, 1, 4), np.reshape(weights, (-1, 1, 3))
    parts = [
        _best_terms(flat_gains[i : i + rows], flat_weights[i : i + rows], qos, radio, protocol)
        for i in range(0, len(flat_gains), rows)
    ]
    terms = np.concatenate(parts).reshape(*shape, 4)
    theta, power_w = terms[..., 0], terms[..., 1:]
    wsp = (np.stack([theta, theta, 1 - 2 * theta], -1) * weights * power_w).sum(axis=-1)
    feasible = theta > 0
    return Allocation(theta, power_w, np.where(feasible, wsp, np.inf), feasible, 0 * feasible)


class _Decoding(NamedTuple):
    """The least of one power at which the primary reaches `snr`, given the other."""

    pp: np.ndarray
    ps: np.ndarray
    sp: np.ndarray

    def least_p_p(self, snr: np.ndarray, p_r: np.ndarray) -> np.ndarray:
        return np.maximum(snr / self.ps, (snr - self.sp * p_r) / self.pp)

    def least_p_r(self, snr: np.ndarray, p_p: np.ndarray) -> np.ndarray:
        return (snr - self.pp * p_p) / self.sp


class _Amplifying(_Decoding):
    """The SNR is pp·p_p + a·b / (a + b + 1), with a = ps·p_p and b = sp·p_r."""

    def least_p_p(self, snr: np.ndarray, p_r: np.ndarray) -> np.ndarray:
        b, square = self.sp * p_r, self.pp * self.ps
        linear, constant = self.pp * (b + 1) + self.ps * (b - snr), snr * (b + 1)
        half = (abs(linear) + np.sqrt(linear**2 + 4 * square * constant)) / 2
        return np.where(linear > 0, constant / half, half / square)

    def least_p_r(self, snr: np.ndarray, p_p: np.ndarray) -> np.ndarray:
        a, missing = self.ps * p_p, snr - self.pp * p_p
        return missing * (a + 1) / (self.sp * np.maximum(a - missing, 1e-100))


_RELAYING = {"df": _Decoding, "af": _Amplifying}


def _best_terms(
    gains: np.ndarray, weights: np.ndarray, qos: tuple[float, float], radio: Radio, protocol: str
) -> np.ndarray:
    """(B, 4) θ and the three powers, or zeros, from (B, 1, 4) gains."""
    theta, levels = radio.theta_levels, radio.power_levels_w
    *links, ss = np.moveaxis(np.maximum(gains, 1e-30), -1, 0)
    relaying = _RELAYING[protocol](*links)
    rates = np.log(2) * (1 - 5e-10) * np.array([qos[0] / theta, qos[1] / (1 - 2 * theta)])
    snr_p, snr_s = np.expm1(np.minimum(rates, 200))  # a link is served within 1e-9 of its rate
    padded = np.append(levels, np.nan)  # what no level meets

    def at_least(power: np.ndarray) -> np.ndarray:
        return padded[np.searchsorted(levels, power)]

    p_s = at_least(snr_s / ss)
    left = surplus(theta, 0.0, p_s, weights, radio)
    affordable = (left + 1e-300) / np.maximum(theta * weights[..., 1], 1e-301)
    most_p_r = padded[np.searchsorted(levels, affordable, side="right") - 1]
    p_p = at_least(relaying.least_p_p(snr_p, most_p_r))
    own = np.where(np.isnan(p_p + p_s + most_p_r), np.inf, theta * p_p)
    p_r = np.fmin(at_least(relaying.least_p_r(snr_p, p_p)), most_p_r)  # the primary needs no more
    rows, best = np.arange(len(own)), own.argmin(axis=1)
    terms = np.stack([theta[best], p_p[rows, best], p_r[rows, best], p_s[rows, best]], axis=-1)
    return np.where(own[rows, best, None] < np.inf, terms, 0.0)


def _defer(own: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """(B, M) partners by deferred acceptance, from both sides' (B, M, N) stakes.

    Each primary offers where it pays least, and each secondary turns down all but its best offer.
    """
    own, (_, primaries, secondaries) = own.copy(), own.shape
    while True:
        partner = np.where(own.min(axis=2) < np.inf, own.argmin(axis=2), -1)
        offered = partner[..., None] == np.arange(secondaries)
        kept = np.where(offered, gain, -np.inf).argmax(axis=1)
        refused = offered & (kept[:, None] != np.arange(primaries)[:, None])
        if not refused.any():
            return partner
        own[refused] = np.inf
