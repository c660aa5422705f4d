"""Rates that must be met on average over a frame, with the frame's costs and the dense reward.

A link's debt is the number of bits that it has yet to send in the frame, in bit/s/Hz × subframes.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART, WAIT
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.costs import CostScale, cost_of, make_cost_scale, record_costs, record_regret
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.number_codes import GAIN_CODE_LIMIT, read_codes
from wsp_env.simulator.state import NOBODY, Network
from wsp_env.solvers.kuhn_munkres import UNMATCHED, make_thread_matcher
from wsp_env.solvers.pair_solutions import SystemModel, make_solutions, system_model_of
from wsp_env.solvers.resource_blocks import decide_outages
from wsp_env.solvers.scheduler import AT_FRAME_START, Job, schedule_networks
from wsp_env.tasks.rates.dual_bound import MOST_CORNERS, SNR_COST
from wsp_env.tasks.rates.frame_bound import bound_frame, write_snr_costs
from wsp_env.tasks.rates.transmission import (
    PRIMARY,
    SECONDARY,
    Account,
    credit_links,
    make_account,
    schedule_rates,
)

_IN_USUAL_WSP = "divided by the reference's WSP in one subframe on the mean gains"
SPENDING = {
    "spent": f"the agent's total WSP in this frame so far, {_IN_USUAL_WSP}",
    "reference_spent": (
        "what the reference's total WSP in this frame so far would be if every report were "
        f"correct, {_IN_USUAL_WSP}"
    ),
}
_FRAME = np.dtype(
    [
        ("length", "i8"),
        ("usual_wsp", "f8"),  # the reference's in one subframe of mean gains
        ("log_cost_ratio", "f8"),  # log10 of the agent's cost so far over the reference's
    ],
    align=True,
)


class _Frames(NamedTuple):
    """The frames that B networks are in, and the three accounts that are kept of them."""

    qos: tuple[float, float]
    subframes_per_frame: int
    subframes: int
    frames: np.ndarray  # (B,)
    left: np.ndarray  # (B,) subframes, the coming one included
    partner: np.ndarray  # (B, M)
    snr_costs: np.ndarray  # (B, M, links, T): the frame's true channels, for the bound
    floors: np.ndarray  # (B, M): the summed WSP of the lowest levels
    agent: Account
    reference: Account  # which plays along at an even pace
    # The reference's if every report were right. Its real spending would reveal the true channel.
    expected: Account


def _decode_owed(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return codes.astype(np.float64) * np.multiply(scenario.qos, scenario.subframes_per_frame)


class FrameDebts(Mechanism):
    """Links are matched on their mean gains, and owe their rates on average over the frame."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        scenario, network = self.scenario, self.network
        shape, reference = network.blocks.shape, make_account(network.reference_blocks)
        self._own = _Frames(
            scenario.qos,
            scenario.subframes_per_frame,
            scenario.subframes,
            np.zeros(shape[0], _FRAME),
            np.zeros(shape[0], np.int64),
            setup.decision.partner,
            np.zeros((*shape, 2, _longest_frame(scenario)), SNR_COST),
            np.zeros(shape),
            make_account(network.blocks),
            reference,
            reference if scenario.report.is_perfect else make_account(network.blocks.copy()),
        )
        mean_gains, exactly = np.zeros(network.true_gains.shape), scenario.method == "exact"
        self._on_means = make_solutions(mean_gains, network.weights, scenario.derating, exactly)

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        axes = "primary", ("own link", "partner")
        meaning = "the share of a whole frame's bits that the link has yet to send"
        yield Entry("owed", axes, meaning, decode=_decode_owed)
        for name, wsp in SPENDING.items():
            meaning = f"log10(1 + x), where x is {wsp}"
            yield Entry(name, (), meaning, -GAIN_CODE_LIMIT, GAIN_CODE_LIMIT)

    def steps(self) -> Iterator[Step]:
        network, own, layout, means = self.network, self._own, self.setup.layout, self._on_means
        model, scale = system_model_of(self.scenario), make_cost_scale(self.scenario)
        even_pace = np.zeros((0, 0, 2))
        plays = [
            (own.agent, self.setup.decision.rates, network.true_gains),
            (own.reference, even_pace, network.true_gains),
            (own.expected, even_pace, network.reported_gains),
        ]
        for account, rates, gains in plays[: 2 if own.expected is own.reference else 3]:
            shared = model, self.scenario.derating, network, account
            given = means.exactly, own.partner, own.left, rates
            yield Stage.SCHEDULE, schedule_rates.bind(*shared, *given)
            yield Stage.TRANSMIT, credit_links.bind(*shared, gains)
        corners = np.zeros((2, MOST_CORNERS), complex)
        yield Stage.TRANSMIT, _score.bind(model, scale, network, own, corners)

        timing = network.commands, ADVANCE | RESTART, network.frame_position
        when, blocks = (AT_FRAME_START, AT_FRAME_START), network.reference_blocks
        job = Job(*timing, means, means.newton, *when, own.partner, blocks)
        matcher = make_thread_matcher(self.scenario.primaries, self.scenario.secondaries)
        yield Stage.PLAN, _read_means.bind(network, layout.start("mean_gain_to_noise"), means.gains)
        yield Stage.PLAN, schedule_networks.bind(model, job, matcher)
        shown = means.gains, *map(layout.start, ("owed", "spent", "reference_spent"))
        if self.setup.options.weight_policy is not None:
            # The policy runs before a frame's matching is made, when only the primaries owe bits.
            unmatched = own._replace(partner=np.full_like(own.partner, UNMATCHED))
            yield Stage.OBSERVE, _show_debts.bind(model, scale, network, unmatched, *shown)
        yield Stage.OBSERVE_PLAN, _show_debts.bind(model, scale, network, own, *shown)

    def exact_entries(self) -> dict[str, np.ndarray]:
        return {"owed": self._own.agent.owed, "subframes_left": self._own.left}

    def record(self, rows: Rows) -> dict[str, Any]:
        agent = self._own.agent
        return {"credited": agent.credited[rows].copy(), "owed": agent.owed_after[rows].copy()}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str:
        return "The lifetime bound is for the weights task; here regret is from each frame's bound."

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        return 1 + scenario.primaries * _longest_frame(scenario) * 2 * SNR_COST.itemsize / 1000


def _longest_frame(scenario: Scenario) -> int:
    return min(scenario.subframes_per_frame, scenario.subframes)


@step_kernel
def _read_means(network: Network, at: int, mean_gains: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        if network.commands[b] != WAIT and network.frame_position[b] == 0:
            read_codes(network.observation[b, at:], mean_gains[b])


@step_kernel
def _show_debts(
    model: SystemModel,
    scale: CostScale,
    network: Network,
    own: _Frames,
    mean_gains: np.ndarray,
    owed_at: int,
    spent_at: int,
    reference_spent_at: int,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        if network.commands[b] == WAIT:
            continue
        frame, position, codes = own.frames[b], network.frame_position[b], network.observation[b]
        if position == 0:
            blocks = network.reference_blocks[b]
            usual_wsp = decide_outages(model, mean_gains[b], network.weights[b], blocks)[0]
            frame.usual_wsp = max(usual_wsp, scale.floor * 1e-12)
            _open_frame(own, own.subframes - network.subframe[b], b)
        own.left[b] = frame.length - position
        for m, link in np.ndindex(own.agent.owed.shape[1:]):
            whole = max(own.qos[link] * own.subframes_per_frame, 1e-300)
            codes[owed_at + 2 * m + link] = own.agent.owed[b, m, link] / whole
        for at, account in ((spent_at, own.agent), (reference_spent_at, own.expected)):
            codes[at] = min(math.log10(1 + account.spent[b] / frame.usual_wsp), GAIN_CODE_LIMIT)


@inline
def _open_frame(own: _Frames, remaining: int, b: int) -> None:
    frame, usual = own.frames[b], own.subframes_per_frame
    frame.length, frame.log_cost_ratio = min(usual, remaining) if remaining else usual, 0.0
    for account in (own.agent, own.reference, own.expected):
        account.spent[b] = 0.0
        for m, link in np.ndindex(account.owed.shape[1:]):
            owes = link == PRIMARY or own.partner[b, m] != UNMATCHED
            account.owed[b, m, link] = account.debts[b, m, link] = (
                own.qos[link] * owes * frame.length
            )
            own.floors[b, m] = 0.0


@step_kernel
def _score(
    model: SystemModel,
    scale: CostScale,
    network: Network,
    own: _Frames,
    corners: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """A frame is scored in its last subframe, or at a death."""
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        outcome, frame, gains = network.outcome[b], own.frames[b], network.true_gains[b]
        alive, t = outcome.depleted == NOBODY, frame.length - own.left[b]
        outcome.scored, outcome.wsp = own.left[b] == 1 or not alive, 0.0
        for m, n in enumerate(own.partner[b]):
            primary, secondary = own.snr_costs[b, m, PRIMARY, t], own.snr_costs[b, m, SECONDARY, t]
            floor = write_snr_costs(model, gains, network.weights[b], m, n, primary, secondary)
            own.floors[b, m] += floor
            outcome.wsp += scale.largest_weight * own.agent.wsp[b, m]
            network.blocks[b, m].served = not (outcome.scored and _owing(own.agent, b, m))
        if outcome.scored:
            _close_frame(model, scale, network, own, corners, b)
            ours, theirs, floor = outcome.cost, outcome.reference_cost, outcome.cost_floor
            network.frame_position[b] *= alive  # so that a learner counts on no more of this frame
        else:
            outcome.outages = outcome.excess_outages = 0
            outcome.cost = outcome.reference_cost = outcome.optimal_cost = outcome.regret = 0.0
            outcome.cost_floor = scale.floor * scale.largest_weight
            ours, theirs, floor = own.agent.spent[b], own.reference.spent[b], frame.usual_wsp
        log_cost_ratio = math.log10((ours + floor) / (theirs + floor))
        outcome.progress = frame.log_cost_ratio - log_cost_ratio
        frame.log_cost_ratio = log_cost_ratio


@inline
def _close_frame(
    model: SystemModel,
    scale: CostScale,
    network: Network,
    own: _Frames,
    corners: np.ndarray,
    b: int,
) -> None:
    """Count who still owes, and set the frame's three costs.

    After a death, the reference and the bound are taken over the subframes so far. The agent is
    charged the most that the frame could have cost, which is full power and an outage for each
    link that owes, once for each of its subframes. The reference's mean so far is at most that many
    times its mean over the whole frame, so going on would never have scored worse than dying.
    """
    outcome, length = network.outcome[b], own.frames[b].length
    so_far, alive = length - own.left[b] + 1, outcome.depleted == NOBODY
    outages, excess, reference_excess, least, unmatched = 0, 0, 0, 0.0, network.true_gains.shape[2]
    for m, n in enumerate(own.partner[b]):
        snr_costs, matched = own.snr_costs[b, m], n != UNMATCHED
        primary, secondary = snr_costs[PRIMARY][:so_far], snr_costs[SECONDARY][:so_far]
        debts = complex(own.agent.debts[b, m, PRIMARY], own.agent.debts[b, m, SECONDARY])
        debts *= so_far / length
        fewest, bound = bound_frame(model.grid, primary, secondary, matched, debts, corners)
        least, unmatched = least + max(bound, own.floors[b, m]), unmatched - matched
        owing = _owing(own.agent, b, m)
        outages, excess = outages + owing, excess + max(owing - fewest * alive, 0)
        reference_excess += max(_owing(own.reference, b, m) - fewest, 0) * alive
    outcome.outages, outcome.excess_outages = outages + unmatched * (own.qos[SECONDARY] > 0), excess
    reference_cost = cost_of(scale, own.reference.spent[b] / so_far, reference_excess)
    cost = cost_of(scale, own.agent.spent[b] / length, excess)
    bound = cost_of(scale, least / so_far, 0)
    if not alive:
        cost, bound = length * cost_of(scale, scale.outage_cost, excess), min(bound, reference_cost)
    record_costs(scale, network.weights[b], outcome, cost, reference_cost, bound)
    record_regret(outcome)


@inline
def _owing(account: Account, b: int, m: int) -> int:
    return int(account.owed[b, m, PRIMARY] > 0) + int(account.owed[b, m, SECONDARY] > 0)
