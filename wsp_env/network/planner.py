"""The reference's steps on channels of the caller's choosing, for agents and bounds."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from wsp_env.jit import kernel, resolve
from wsp_env.network.blocks import BLOCK, assign, draw_energy, settle
from wsp_env.network.decision import CHOICE
from wsp_env.network.pairs import Model, Pairs, make_model, match_links
from wsp_env.network.state import Workspace, energy_prices, make_workspace
from wsp_env.radio import Radio
from wsp_env.scenarios.scenario import Scenario

TOTALS = np.dtype([("wsp", "f8"), ("outages", "i8")], align=True)
_NO_CHOICES, _NO_PARTNERS = np.zeros((0, 0, 0), CHOICE), np.zeros((0, 0), np.int64)
_KERNELS: dict[str, Callable[..., None]] = {}  # by protocol, which alone changes the types


class Plans(NamedTuple):
    """The schedules of B networks."""

    blocks: np.ndarray  # (B, M)
    totals: np.ndarray  # (B,)
    drawn: np.ndarray  # (B, M + 2N): each node's mean power, or its energy


class Planner:
    """Takes (B, M, N, 4) gains, and M + 2N weights for each or for all, already validated."""

    def __init__(
        self,
        radio: Radio,
        qos: tuple[float, float],
        protocol: str,
        relay: str,
        exactly: bool,
        fade_margin_db: float = 0.0,
    ) -> None:
        self._model, self._exactly = make_model(radio, qos, protocol, relay), exactly
        self._protocol, self._derating = protocol, 10 ** (-fade_margin_db / 10)

    @classmethod
    def optimal(cls, scenario: Scenario) -> "Planner":
        """The planner that solves a scenario's subframes exactly."""
        return cls(scenario.radio, scenario.qos, scenario.protocol, scenario.relay, exactly=True)

    def plan(
        self,
        gains: np.ndarray,
        weights: np.ndarray,
        choices: np.ndarray | None = None,
        partner: np.ndarray | None = None,
    ) -> Plans:
        """Allocate unless given (B, M, N) `choices`, and match unless given `partner`."""
        return self._run(gains, weights, choices, partner, (1.0, 0.0), len(gains))

    def energy_j(self, gains: np.ndarray, weights: np.ndarray, scenario: Scenario) -> np.ndarray:
        """(B, M + 2N) what each node draws when allocation and matching follow these weights."""
        return self._run(gains, weights, None, None, energy_prices(scenario), 0).drawn

    def _run(
        self,
        gains: np.ndarray,
        weights: np.ndarray,
        choices: np.ndarray | None,
        partner: np.ndarray | None,
        energy: tuple[float, float],
        kept: int,
    ) -> Plans:
        """`energy` is as from `energy_prices`. Blocks and totals are `kept` for all or none."""
        copies, m, n, _ = gains.shape
        drawn = np.empty((copies, m + 2 * n))
        plans = Plans(np.zeros((kept, m), BLOCK), np.zeros(kept, TOTALS), drawn)
        arguments = (
            self._model,
            _plain(gains, np.float64),
            _plain(weights, np.float64).reshape(-1, m + 2 * n),
            self._derating,
            self._exactly,
            _NO_CHOICES if choices is None else _plain(choices, CHOICE),
            _NO_PARTNERS if partner is None else _plain(partner, np.int64),
            energy,
            _workspace(threading.get_ident(), m, n),
            plans,
        )
        if self._protocol not in _KERNELS:
            _KERNELS[self._protocol] = resolve(_plan, *arguments)
        _KERNELS[self._protocol](*arguments)
        return plans


def _plain(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """The array as the kernel was compiled for it."""
    return (
        array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")
    )


@functools.lru_cache(maxsize=8)
def _workspace(thread: int, m: int, n: int) -> Workspace:
    return make_workspace(m, n)


@kernel
def _plan(
    model: Model,
    gains: np.ndarray,
    weights: np.ndarray,
    derating: float,
    exactly: bool,
    given_choices: np.ndarray,
    given_partner: np.ndarray,
    energy: tuple[float, float],
    work: Workspace,
    plans: Plans,
) -> None:
    kept = len(plans.blocks) > 0
    for b in range(len(gains)):
        choices = given_choices[b] if len(given_choices) else work.choices
        partner = given_partner[b] if len(given_partner) else work.partner
        blocks, own = plans.blocks[b] if kept else work.blocks, weights[min(b, len(weights) - 1)]
        pairs = Pairs(gains[b], own, derating, exactly, choices, choices, work.solved)
        work.solved.fill(len(given_choices) > 0)
        if not len(given_partner):
            match_links(model, pairs, choices, work.matcher, partner)
        assign(model, pairs, choices, partner, blocks)
        if kept:
            plans.totals[b].wsp, plans.totals[b].outages = settle(model, gains[b], own, blocks)
        draw_energy(model, blocks, energy[0], energy[1], plans.drawn[b])
