"""The letter's scheme, its variants, and the simplest baselines. Each uses public names only."""

from functools import partial
from typing import Any

import numpy as np

from wsp_agents.interface.agent import Heuristic
from wsp_agents.interface.dial import Dial
from wsp_env import (
    Allocation,
    InputError,
    Observation,
    achieved_rates,
    allocate,
    decode_observation,
    schedule,
)


class Reference(Heuristic):
    """The scenario's allocator and fade margin for every pair, then Kuhn-Munkres."""

    # For both of these, None means the scenario's own.
    method: str | None = None
    margin_db: float | None = None

    def decide(self, seen: Observation) -> dict[str, Any]:
        """Every pair's allocation, so that a supplied or held pair finds its own."""
        pairs = self.allocate(seen, seen.gain_to_noise)
        matches = self.env.codings.task.control.matching
        partner = self.match(seen, seen.gain_to_noise, pairs) if matches else None
        return {"partner": partner, "theta": pairs.theta, "power_w": pairs.power_w}

    def allocate(self, seen: Observation, gains: np.ndarray) -> Allocation:
        """(B, M, N) allocations. A pair that cannot keep the margin sends at full power."""
        s = seen.scenario
        margin_db = s.fade_margin_db if self.margin_db is None else self.margin_db
        gains, method = gains * 10 ** (-margin_db / 10), self.method or s.method
        pairs = allocate(
            gains, seen.pair_weights, s.qos, method, radio=s.radio, protocol=s.protocol
        )
        if margin_db and (short := ~pairs.feasible).any():
            for field, instead in zip(pairs, full_power(seen), strict=True):
                field[short] = instead[short]
        return pairs

    def match(self, seen: Observation, gains: np.ndarray, pairs: Allocation) -> np.ndarray:
        """(B, M) partners."""
        s = seen.scenario
        return schedule(
            gains,
            seen.weights,
            s.qos,
            radio=s.radio,
            protocol=s.protocol,
            relay=s.relay,
            pairs=pairs,
            fade_margin_db=s.fade_margin_db,
        ).partner


class Exact(Reference):
    """The reference with the exact allocator."""

    method = "exact"


class Greedy(Reference):
    """The reference's allocation, taking the cheapest feasible free pair until none is left."""

    def match(self, seen: Observation, gains: np.ndarray, pairs: Allocation) -> np.ndarray:
        """See `Reference`."""
        wsp = pairs.wsp.copy()
        batch, primaries, secondaries = wsp.shape
        b, partner = np.arange(batch), np.full((batch, primaries), -1)
        for _ in range(min(primaries, secondaries)):
            m, n = np.divmod(wsp.reshape(batch, -1).argmin(axis=1), secondaries)
            partner[b, m] = np.where(wsp[b, m, n] < np.inf, n, partner[b, m])
            wsp[b, m, :] = wsp[b, :, n] = np.inf
        return partner


class MaxPower(Reference):
    """Every transmitter at full power."""

    def allocate(self, seen: Observation, gains: np.ndarray) -> Allocation:
        """See `Reference`."""
        return full_power(seen)


class Margin(Reference):
    """The reference on gains `db` below the report; full power where only the report is enough."""

    def __init__(self, env: Any, db: float) -> None:
        super().__init__(env)
        if not 0 <= db <= 100:
            raise InputError(f"A margin must lie between 0 and 100 dB, not {db:g}.")
        self.margin_db, self._factor = db, 10 ** (-db / 10)

    def match(self, seen: Observation, gains: np.ndarray, pairs: Allocation) -> np.ndarray:
        """See `Reference`."""
        return super().match(seen, gains * self._factor, pairs)

    def dial(self, target_outage: float) -> Dial:
        """The margin."""
        return Dial("margin (dB)", 0.0, self.margin_db or 0.0, 100.0, partial(Margin, self.env))


class EvenPace(Heuristic):
    """The reference of Rates: what is owed, spread evenly over the frame's remaining subframes."""

    def decide(self, seen: Observation) -> dict[str, Any]:
        """See `Heuristic`."""
        return {"rates": seen.owed / seen.subframes_left[:, None, None]}


class Random:
    """Uniform over the action space."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.env, self._rng = env, np.random.default_rng(seed)
        self._space: Any = env.codings.action_space()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """Fresh draws, for one observation or a batch."""
        space = self._space
        shape = decode_observation(observation, self.env.scenario).subframe.shape + space.shape
        if space.dtype == np.float32:
            return self._rng.uniform(-1, 1, shape).astype(np.float32), None
        return self._rng.integers(space.nvec if space.shape else space.n, size=shape)[()], None


def direct_power_w(seen: Observation) -> np.ndarray:
    """(B, M) what each primary sends when it is unmatched; 0 if it is then silent."""
    s, gains = seen.scenario, seen.gain_to_noise[:, :, :1]
    alone, margin_db = [-1] * s.primaries, s.fade_margin_db
    direct = schedule(gains, qos=s.qos, radio=s.radio, partner=alone, fade_margin_db=margin_db)
    return direct.power_w[..., 0]


def full_power(seen: Observation) -> Allocation:
    """Every pair at the top level, with the θ that leaves the weaker link the most dB to spare."""
    radio, (q_p, q_s) = seen.scenario.radio, seen.scenario.qos
    thetas, top = radio.theta_levels, radio.power_levels_w[-1]
    thirds = achieved_rates(seen.gain_to_noise, 1 / 3, [top] * 3, protocol=seen.scenario.protocol)
    snr, shape = np.expm1(np.log(2) * 3 * np.moveaxis(thirds, -1, 0)), thirds.shape[:-1]
    with np.errstate(over="ignore"):  # a link is served within 1e-9 of its rate
        needed = np.expm1(np.log(2) * (1 - 1e-9) * np.stack([q_p / thetas, q_s / (1 - 2 * thetas)]))

    def spare(level: np.ndarray) -> np.ndarray:
        need = needed[:, level]
        return np.divide(snr, need, out=np.full(need.shape, np.inf), where=need > 0)

    low, high = np.zeros(shape, int), np.full(shape, len(thetas) - 1)
    for _ in range(len(thetas).bit_length()):
        middle = (low + high) // 2
        primary_is_weaker = np.less(*spare(middle))
        low, high = np.where(primary_is_weaker, [middle, high], [low, middle])
    level = np.where(spare(low).min(axis=0) > spare(high).min(axis=0), low, high)
    theta, power_w = thetas[level], np.full((*shape, 3), top)
    feasible = spare(level).min(axis=0) >= 1
    w_pt, w_relay, w_st = np.moveaxis(seen.pair_weights, -1, 0)
    wsp = np.where(feasible, top * (theta * (w_pt + w_relay) + (1 - 2 * theta) * w_st), np.inf)
    return Allocation(theta, power_w, wsp, feasible, np.zeros(shape, int))
