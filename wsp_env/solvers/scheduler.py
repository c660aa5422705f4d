"""The letter's scheme on a batch of networks: allocate the pairs, match them, fill the blocks."""

import functools
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from wsp_env.compilation.programs import KernelCall, Program, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.solvers.kuhn_munkres import Matcher, make_thread_matcher
from wsp_env.solvers.pair_solutions import (
    PAIR_ALLOCATION,
    PairSolutions,
    SystemModel,
    make_solutions,
    mark_unsolved,
    match_links,
    pairs_of,
    row_of,
    system_model_of,
    uniform_derating,
)
from wsp_env.solvers.resource_blocks import (
    BLOCK,
    EnergyModel,
    decide_outages,
    draw_energy,
    fill_blocks,
    make_energy_model,
)

NEVER, AT_FRAME_START, ALWAYS = range(3)
_TOTALS = np.dtype([("wsp", "f8"), ("outages", "i8")], align=True)
_EVERY_NETWORK = np.ones(1, np.int64), 1, np.zeros(1, np.int64)


class Job(NamedTuple):
    """What to do for B networks. An array with a single row serves all of them."""

    commands: np.ndarray  # (B,): a network is skipped unless it shares a bit with `runs_on`
    runs_on: int
    frame_position: np.ndarray  # (B,)
    solutions: PairSolutions  # with a leading B
    allocations: np.ndarray  # the one to use, of `solutions.newton` and `solutions.exact`
    solve: int  # when to discard the solutions so far: NEVER, AT_FRAME_START or ALWAYS
    match: int  # likewise, when to match the links anew
    partner: np.ndarray  # (B, M)
    blocks: np.ndarray  # (B, M): the result


@step_kernel
def schedule_networks(
    model: SystemModel, job: Job, matcher: Matcher, start: int, stop: int
) -> None:
    """Every schedule comes from this kernel, so that the solvers inside it are compiled once."""
    for b in range(start, stop):
        if not row_of(job.commands, b) & job.runs_on:
            continue
        due = AT_FRAME_START if row_of(job.frame_position, b) == 0 else ALWAYS
        allocations, partner = row_of(job.allocations, b), row_of(job.partner, b)
        if job.solve >= due:
            mark_unsolved(pairs_of(job.solutions, b))
        if job.match >= due:
            match_links(model, job.solutions, b, allocations, matcher, partner)
        fill_blocks(model, job.solutions, b, allocations, partner, job.blocks[b])


class Schedules(NamedTuple):
    """The schedules of B networks, with their costs on the gains that they were made for."""

    blocks: np.ndarray  # (B, M)
    totals: np.ndarray  # (B,): the WSP and the outages
    drawn: np.ndarray  # (B, M + 2N): each node's energy under the `EnergyModel`


class Scheduler(NamedTuple):
    """The scheme outside the simulator, for agents, rewards and bounds."""

    model: SystemModel
    energy: EnergyModel
    exactly: bool
    derating: float = 1.0

    @classmethod
    def optimal(cls, scenario: Scenario) -> "Scheduler":
        """The scheduler that finds the exact optimum of a scenario's subframes."""
        return cls(system_model_of(scenario), make_energy_model(scenario), exactly=True)

    def run(
        self,
        gains: np.ndarray,
        weights: np.ndarray,
        allocations: np.ndarray | None = None,
        partner: np.ndarray | None = None,
    ) -> Schedules:
        """Schedule validated (B, M, N, 4) gains, with M + 2N weights for each network or for all.

        It allocates unless given (B, M, N) `allocations`, and matches unless given `partner`.
        """
        count, m, n, _ = gains.shape
        gains, weights = _plain(gains, float), _plain(weights, float).reshape(-1, m + 2 * n)
        matcher, scratch, own_partner = _scratch(threading.get_ident(), m, n)
        table, solved = scratch.newton, scratch.solved
        if allocations is not None:
            table, solved = _plain(allocations, PAIR_ALLOCATION), np.ones_like(solved)
        found = Schedules(
            np.empty((count, m), BLOCK), np.empty(count, _TOTALS), np.empty((count, m + 2 * n))
        )
        job = Job(
            *_EVERY_NETWORK,
            PairSolutions(
                gains,
                weights,
                uniform_derating(self.derating, m, n),
                self.exactly,
                table,
                table,
                solved,
                scratch.bounds,
            ),
            table,
            ALWAYS if allocations is None else NEVER,
            ALWAYS if partner is None else NEVER,
            own_partner if partner is None else _plain(partner, np.int64),
            found.blocks,
        )
        kind = bool(self.model.grid.amplifies)  # nothing else changes the arguments' types
        calls = [
            KernelCall(schedule_networks, (self.model, job, matcher), kind),
            KernelCall(_add_up, (self.model, self.energy, gains, weights, found), kind),
        ]
        Program(calls, chunk=16).run(0, count)
        return found


def _plain(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """The array as the kernels were compiled for it."""
    is_plain = array.dtype == dtype and array.flags.carray
    return array if is_plain else np.array(array, dtype, order="C")


@functools.lru_cache(maxsize=8)
def _scratch(thread: int, m: int, n: int) -> tuple[Matcher, PairSolutions, np.ndarray]:
    solutions = make_solutions(np.zeros((1, m, n, 4)), np.zeros(0), 1.0, True)
    return make_thread_matcher(m, n), solutions, np.zeros((1, m), np.int64)


@step_kernel
def _add_up(
    model: SystemModel,
    energy: EnergyModel,
    gains: np.ndarray,
    weights: np.ndarray,
    found: Schedules,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        totals, blocks = found.totals[b], found.blocks[b]
        totals.wsp, totals.outages = decide_outages(model, gains[b], row_of(weights, b), blocks)
        draw_energy(energy, blocks, found.drawn[b])
