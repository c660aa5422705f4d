"""The letter's scheme, its variants, and the floors."""

from typing import Any

import numpy as np

from wsp_agents.base import DecodingAgent
from wsp_env.allocation.grid import make_grid
from wsp_env.envs.actions import Actions
from wsp_env.errors import InputError
from wsp_env.link import PP, PS, SP, SS
from wsp_env.network.observation import Observation
from wsp_env.network.planner import Planner
from wsp_env.network.schedule import CHOICE
from wsp_env.scenarios.scenario import Scenario


class Reference(DecodingAgent):
    """The scenario's allocator for every pair, then Kuhn-Munkres."""

    allocator: str | None = None

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._planner = Planner(env.scenario, self.allocator)
        self._actions = Actions(env.task, env.scenario, env.action_type)
        self._matches = env.task != "allocation"

    def act(self, seen: Observation) -> np.ndarray:
        """Allocate, then match unless the task supplies the matching."""
        choices = self._allocate(seen)
        partner = self._match(seen, choices) if self._matches else seen.partner
        power_w = np.stack([choices["p_p"], choices["p_r"], choices["p_s"]], axis=-1)
        return self._actions.write(partner, choices["theta"], power_w)

    def _allocate(self, seen: Observation) -> np.ndarray:
        return self._planner.allocate(seen.gain_to_noise, seen.weights)

    def _match(self, seen: Observation, choices: np.ndarray) -> np.ndarray:
        return self._planner.match(seen.gain_to_noise, seen.weights, choices)


class Exact(Reference):
    """The reference with the exact allocator."""

    allocator = "exact"


class Greedy(Reference):
    """The reference's allocation, taking the cheapest feasible free pair until none is left."""

    def _match(self, seen: Observation, choices: np.ndarray) -> np.ndarray:
        wsp = choices["wsp"].copy()
        copies, primaries, secondaries = wsp.shape
        b, partner = np.arange(copies), np.full((copies, primaries), -1)
        for _ in range(min(primaries, secondaries)):
            m, n = np.divmod(wsp.reshape(copies, -1).argmin(axis=1), secondaries)
            partner[b, m] = np.where(wsp[b, m, n] < np.inf, n, partner[b, m])
            wsp[b, m, :] = wsp[b, :, n] = np.inf
        return partner


class MaxPower(Reference):
    """Every transmitter at full power."""

    def _allocate(self, seen: Observation) -> np.ndarray:
        return _full_power(self.scenario, seen.gain_to_noise, seen.weights)


class Margin(Reference):
    """The reference on gains `db` below the report; full power where only the report is enough."""

    def __init__(self, env: Any, db: float) -> None:
        super().__init__(env)
        if not 0 <= db <= 100:
            raise InputError(f"A margin must lie between 0 and 100 dB, not {db:g}.")
        self._factor = 10 ** (-db / 10)

    def _allocate(self, seen: Observation) -> np.ndarray:
        choices = self._planner.allocate(seen.gain_to_noise * self._factor, seen.weights)
        short = np.isinf(choices["wsp"])
        if short.any():
            choices[short] = _full_power(self.scenario, seen.gain_to_noise, seen.weights)[short]
        return choices

    def _match(self, seen: Observation, choices: np.ndarray) -> np.ndarray:
        return self._planner.match(seen.gain_to_noise * self._factor, seen.weights, choices)


class Random(DecodingAgent):
    """Uniform over the action space."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._space: Any = Actions(env.task, env.scenario, env.action_type).space()
        self._rng = np.random.default_rng(seed)

    def act(self, seen: Observation) -> np.ndarray:
        """Fresh draws."""
        shape = (len(seen.subframe), *self._space.shape)
        if hasattr(self._space, "nvec"):
            return self._rng.integers(self._space.nvec, size=shape)
        return self._rng.uniform(-1, 1, shape).astype(np.float32)


def _full_power(scenario: Scenario, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every pair at the top level, with the θ that leaves the weaker link the most dB to spare."""
    grid = make_grid(scenario.radio, scenario.qos_primary, scenario.qos_secondary)
    snr_p = np.minimum(gains[..., PS], gains[..., PP] + gains[..., SP]) * grid.p_max
    snr_s = gains[..., SS] * grid.p_max

    def spare(level: np.ndarray) -> np.ndarray:
        need = np.stack([grid.demands["snr_p"][level], grid.demands["snr_s"][level]])
        return np.divide([snr_p, snr_s], need, out=np.full(need.shape, np.inf), where=need > 0)

    low, high = np.zeros(snr_p.shape, int), np.full(snr_p.shape, len(grid.demands) - 1)
    for _ in range(len(grid.demands).bit_length()):
        middle = (low + high) // 2
        primary_is_weaker = np.less(*spare(middle))
        low, high = np.where(primary_is_weaker, [middle, high], [low, middle])
    level = np.where(spare(low).min(axis=0) > spare(high).min(axis=0), low, high)

    m, n = scenario.primaries, scenario.secondaries
    w_pt, w_sr, w_st = weights[:, :m, None], weights[:, None, m:-n], weights[:, None, -n:]
    choices = np.zeros(level.shape, CHOICE)
    choices["theta"] = theta = grid.demands["theta"][level]
    choices["p_p"] = choices["p_r"] = choices["p_s"] = grid.p_max
    wsp = grid.p_max * (theta * (w_pt + w_sr) + (1 - 2 * theta) * w_st)
    choices["wsp"] = np.where(spare(level).min(axis=0) >= 1, wsp, np.inf)
    return choices
