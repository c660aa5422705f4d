"""The agent's recent margins, and the acknowledgements of what it sent with them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART
from wsp_env.compilation.programs import step_kernel
from wsp_env.physics.link import RATE_TOLERANCE
from wsp_env.physics.protocols import PROTOCOLS, Amplifies
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.state import NOBODY, Network
from wsp_env.solvers.kuhn_munkres import UNMATCHED
from wsp_env.solvers.resource_blocks import block_rates

MARGIN_UNIT_DB = 24.0
_ARRIVALS = ("newest", "the one before")  # the subframes whose feedback is shown
_SHOWN = len(_ARRIVALS)


class _Settings(NamedTuple):
    qos: tuple[float, float]
    amplifies: Amplifies
    last_margins_at: int  # in the observation, like the next two
    acknowledged_margins_at: int
    acknowledgements_at: int


def _decode_margins(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return codes.astype(np.float64) * MARGIN_UNIT_DB


class ArqFeedback(Mechanism):
    """A subframe's feedback arrives `report.delay` subframes later, and at least one later.

    With `report.feedback` off, all of its entries stay 0.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        num_envs, m, n, _ = shape = self.network.true_gains.shape
        self._played_db = np.zeros(shape)
        # A ring of the last subframes. Each pair has four margins, then two acknowledgements.
        self._sent = np.zeros((num_envs, _ring_length(self.scenario), m * n, 6), np.float32)

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        pair, in_db = ("primary", "secondary"), f"in dB divided by {MARGIN_UNIT_DB:g}"
        limits = -2.0, 2.0, _decode_margins
        meaning = f"the margin that the agent chose for the hop in the last subframe, {in_db}"
        yield Entry("last_margins_db", (*pair, "hop"), meaning, *limits)
        meaning = (
            "the margin that the agent chose for the hop in one of the two latest subframes whose "
            f"feedback has arrived, {in_db}"
        )
        yield Entry("acknowledged_margins_db", (*pair, _ARRIVALS, "hop"), meaning, *limits)
        axes = *pair, _ARRIVALS, ("primary link", "secondary link")
        meaning = (
            "the feedback on one of the two latest subframes for which it has arrived, which is 1 "
            "if the link reached its rate, −1 if it failed, and 0 if it did not send"
        )
        yield Entry("acknowledgements", axes, meaning, -1.0, 1.0)

    def steps(self) -> Iterator[Step]:
        scenario, names = self.scenario, (entry.name for entry in self.entries(self.scenario))
        amplifies, starts = (
            PROTOCOLS[scenario.protocol].amplifies,
            map(self.setup.layout.start, names),
        )
        settings = _Settings(scenario.qos, amplifies, *starts)
        margins_db = self.setup.decision.margins_db, self._played_db
        yield Stage.TRANSMIT, _acknowledge.bind(settings, self.network, *margins_db, self._sent)
        if scenario.report.feedback:
            yield Stage.OBSERVE, _show.bind(settings, self.network, self._sent)

    def record(self, rows: Rows) -> dict[str, Any]:
        return {"margins_db": self._played_db[rows].copy()}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """This mechanism only records, so the bound still holds."""

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        return scenario.primaries * scenario.secondaries * _ring_length(scenario) / 40


def _ring_length(scenario: Scenario) -> int:
    return max(scenario.report.delay, 1) + _SHOWN - 1


@step_kernel
def _acknowledge(
    settings: _Settings,
    network: Network,
    margins_db: np.ndarray,
    played_db: np.ndarray,
    sent: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Each link is acknowledged by itself, although a pair is served only if both arrive."""
    secondaries = margins_db.shape[2]
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        now, is_paid = (
            sent[b, network.subframe[b] % sent.shape[1]],
            network.outcome[b].depleted == NOBODY,
        )
        for m, block in enumerate(network.blocks[b]):
            for n in range(secondaries):
                for k in range(4):
                    played_db[b, m, n, k] = margins_db[b, m, n, k]
                if is_paid:
                    row = now[m * secondaries + n]
                    for k in range(4):
                        row[k] = margins_db[b, m, n, k] / MARGIN_UNIT_DB
                    row[4] = row[5] = 0
            if not is_paid or block.p_p == 0:
                continue
            rates, row = settings.qos, now[m * secondaries + max(block.partner, 0)]
            if not block.served:
                levels = block.partner, block.theta, block.p_p, block.p_r, block.p_s
                rates = block_rates(network.true_gains[b, m], levels, 1.0, settings.amplifies)
            for link in range(1 if block.partner == UNMATCHED else 2):
                row[4 + link] = (
                    1 if rates[link] >= settings.qos[link] * (1 - RATE_TOLERANCE) else -1
                )


@step_kernel
def _show(settings: _Settings, network: Network, sent: np.ndarray, start: int, stop: int) -> None:
    length, pairs = sent.shape[1:3]
    for b in range(start, stop):
        if network.commands[b] == RESTART:
            sent[b].fill(0)
        codes, subframe = network.observation[b], network.subframe[b]
        last = sent[b, (subframe + length - 1) % length]
        for pair in range(pairs):
            for k in range(4):
                codes[settings.last_margins_at + 4 * pair + k] = last[pair, k]
        for arrival in range(_SHOWN):
            then = sent[b, (subframe + _SHOWN - 1 - arrival) % length]  # the ring's oldest
            for pair in range(pairs):
                place = _SHOWN * pair + arrival
                for k in range(4):
                    codes[settings.acknowledged_margins_at + 4 * place + k] = then[pair, k]
                for link in range(2):
                    codes[settings.acknowledgements_at + 2 * place + link] = then[pair, 4 + link]
