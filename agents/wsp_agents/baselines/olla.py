"""Outer-loop link adaptation (OLLA): a margin that follows the acknowledgements."""

import math
from functools import partial
from typing import Any

import numpy as np

from wsp_agents.baselines.fixed_margin import FixedMargin
from wsp_agents.baselines.recurrent import RecurrentRule
from wsp_agents.baselines.tuning import LEAST_TARGET, checked_outage_rate, tune_to_outage
from wsp_agents.interface.agent import Decision
from wsp_agents.interface.dial import Dial, chance_dial
from wsp_env import InputError, Observation, Scenario
from wsp_env.toolkit import LEAST_MARGIN_DB, MOST_MARGIN_DB


class Olla(RecurrentRule):
    """A failure raises the margin by `delta` dB, and a success lowers it by `delta`·P / (1 − P).

    Each primary's resource block has one margin, for all hops. An episode holds too few failures
    to find the margin from nothing, so it starts at the fixed one that meets P on the tune stream.
    """

    def __init__(self, env: Any, p: float = 0.01, delta: float = 1.0) -> None:
        super().__init__(env)
        if not 0 < delta < math.inf:
            raise InputError(f"In olla:P,DELTA, DELTA is a positive step in dB, not {delta:g}.")
        self.target, self.step_db = checked_outage_rate("olla", p), delta
        self._prepare(self.env.scenario)

    def first_memory(self, seen: Observation) -> np.ndarray:
        """(B, M) the margins in dB."""
        if seen.scenario != self._made_for:
            self._prepare(seen.scenario)
        return np.full(seen.partner.shape, self.first_margin_db)

    def next_memory(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        """A block fails if either of its links does. One that was silent keeps its margin."""
        newest = seen.acknowledgements[..., 0, :]
        failed, answered = (newest < 0).any(axis=(-2, -1)), newest.any(axis=(-2, -1))
        steps = np.where(failed, 1, -self.target / (1 - self.target)) * answered
        return np.clip(memory + self.step_db * steps, LEAST_MARGIN_DB, MOST_MARGIN_DB)

    def decide(self, seen: Observation, memory: np.ndarray) -> Decision:
        """See `RecurrentRule`."""
        return {"margins_db": np.broadcast_to(memory[..., None, None], seen.gain_to_noise.shape)}

    def dial(self, target_outage: float) -> Dial:
        """P."""
        return chance_dial(partial(Olla, self.env, delta=self.step_db), target_outage, LEAST_TARGET)

    def _prepare(self, scenario: Scenario) -> None:
        if not scenario.report.feedback:
            raise InputError(
                "olla learns from acknowledgements, but report.feedback is off. Turn it on, or "
                "use predictive or margin:DB, which need none."
            )
        span_db = LEAST_MARGIN_DB, MOST_MARGIN_DB
        tuned = tune_to_outage(self.env, partial(FixedMargin, self.env), self.target, span_db)
        self.first_margin_db, self._made_for = tuned.setting_db, scenario
