"""The kernel that moves a batch of networks on, where rates are owed over a frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.feed import ADVANCE, WAIT, Feed
from wsp_env.frames.bound import MOST_CORNERS, OFFER
from wsp_env.frames.foresight import foresee
from wsp_env.frames.offers import note_offers
from wsp_env.frames.sending import PAID, credit, send
from wsp_env.jit import inline, kernel
from wsp_env.matching import UNMATCHED
from wsp_env.network.blocks import assign, settle
from wsp_env.network.coding import GAIN_CODE_LIMIT, read_codes
from wsp_env.network.decision import Decision
from wsp_env.network.pairs import Model, Pairs, forget, match_links
from wsp_env.network.play import pay, record_conditions, record_costs
from wsp_env.network.prepare import cost_of, observe, observe_matching, read_weights
from wsp_env.network.state import NOBODY, Played, Rules, State, Workspace
from wsp_env.network.step import PLAN, PLAY_AND_OBSERVE, Dynamics
from wsp_env.scenarios.scenario import Scenario

# Who keeps an account. The reference plays along at an even pace. Agents observe what it is
# EXPECTED to spend if every report is right, since its real spending would reveal the true channel.
AGENT, REFERENCE, EXPECTED = range(3)
PRIMARY, SECONDARY = range(2)
_FRAME = np.dtype(
    [
        ("length", "i8"),
        ("usual_wsp", "f8"),  # the reference's in one subframe of mean gains
        ("standing", "f8"),  # log10 of the agent's cost so far over the reference's
    ],
    align=True,
)


class Ledger(NamedTuple):
    """The frames that B networks are in."""

    qos: np.ndarray  # (2,)
    frames: np.ndarray  # (B,)
    left: np.ndarray  # (B,) subframes, the coming one included
    owed: np.ndarray  # (accounts, B, M, links)
    spent: np.ndarray  # (B, accounts): summed WSP
    offers: np.ndarray  # (B, M, links, T): the frame's true channels, for the bound
    floors: np.ndarray  # (B, M): the summed WSP of the lowest levels
    mean: np.ndarray  # (B, M, N, 4): scratch space, like the next
    corners: np.ndarray  # (B, 2, MOST_CORNERS)


@kernel
def step(
    rules: Rules,
    model: Model,
    feed: Feed,
    state: State,
    played: Played,
    decision: Decision,
    work: Workspace,
    ledger: Ledger,
    halves: int,
    start: int,
    stop: int,
) -> None:
    """Carry out the orders of the copies from `start` up to `stop`, whose feed is filled."""
    for b in range(start, stop):
        order = feed.copies[b].order
        if order != WAIT and halves & PLAY_AND_OBSERVE:
            if order == ADVANCE:
                _play(rules, model, state, played, decision, ledger, b)
            observe(rules, feed, state, b)
        if order != WAIT and halves & PLAN:
            read_weights(rules, state, b)
            if state.copies[b].frame_position == 0:
                _open_frame(rules, model, state, work, ledger, b)
            observe_matching(rules, state, decision.partner[b], b)
            _observe_accounts(rules, state, ledger, b)


@inline
def _open_frame(
    rules: Rules, model: Model, state: State, work: Workspace, ledger: Ledger, b: int
) -> None:
    """Match the links on their mean gains, and set the debts."""
    frame, mean, weights = ledger.frames[b], ledger.mean[b], state.weights[b]
    partner = state.reference_partner[b]
    read_codes(state.observation[b, rules.layout.mean :], mean)
    exactly, choices = rules.exact_reference, work.choices
    pairs = Pairs(mean, weights, rules.derating, exactly, choices, choices, work.solved)
    forget(pairs)
    match_links(model, pairs, work.choices, work.matcher, partner)
    assign(model, pairs, work.choices, partner, work.blocks)
    frame.usual_wsp = max(settle(model, mean, weights, work.blocks)[0], rules.cost_floor * 1e-12)
    remaining = rules.subframes - state.copies[b].subframe
    frame.length = (
        min(rules.subframes_per_frame, remaining) if remaining else rules.subframes_per_frame
    )
    frame.standing = 0.0
    for account in range(3):
        ledger.spent[b, account] = 0.0
        for m in range(len(partner)):
            debts = _debts(ledger, b, partner[m])
            ledger.owed[account, b, m, PRIMARY] = debts.real
            ledger.owed[account, b, m, SECONDARY] = debts.imag
            ledger.floors[b, m] = 0.0


@inline
def _debts(ledger: Ledger, b: int, partner: int) -> complex:
    """The primary's debt for the whole frame, and as the imaginary part its partner's."""
    rates = complex(ledger.qos[PRIMARY], ledger.qos[SECONDARY] * (partner != UNMATCHED))
    return rates * float(ledger.frames[b].length)


@inline
def _observe_accounts(rules: Rules, state: State, ledger: Ledger, b: int) -> None:
    layout, observation, frame = rules.layout, state.observation[b], ledger.frames[b]
    position = state.copies[b].frame_position
    ledger.left[b] = frame.length - position or rules.subframes_per_frame - position
    for m in range(ledger.floors.shape[1]):
        for link in range(2):
            whole = max(ledger.qos[link] * rules.subframes_per_frame, 1e-300)
            observation[layout.owed + 2 * m + link] = ledger.owed[AGENT, b, m, link] / whole
    for place, account in enumerate((AGENT, EXPECTED)):
        decades = math.log10(1 + ledger.spent[b, account] / frame.usual_wsp)
        observation[layout.spent + place] = min(decades, GAIN_CODE_LIMIT)


@inline
def _play(
    rules: Rules,
    model: Model,
    state: State,
    played: Played,
    decision: Decision,
    ledger: Ledger,
    b: int,
) -> None:
    truth, report, weights = state.truth[b], state.report[b], state.weights[b]
    outcome, frame, left = played.outcome[b], ledger.frames[b], ledger.left[b]
    expected = REFERENCE if rules.perfect_report else EXPECTED
    record_conditions(rules, state, played, b)
    outcome.wsp = 0.0
    for m in range(len(truth)):
        n, block = decision.partner[b, m], played.blocks[b, m]
        debts = _debts(ledger, b, n)
        offers, t = ledger.offers[b, m], frame.length - left
        ledger.floors[b, m] += note_offers(
            model, truth, weights, m, n, offers[PRIMARY, t], offers[SECONDARY, t]
        )
        for account in range(expected + 1):
            owed = ledger.owed[account, b, m]
            q_p, q_s = owed[PRIMARY] / left, owed[SECONDARY] / left
            if account == AGENT and left > 1:
                q_p = min(max(decision.rates[b, m, PRIMARY], 0.0), owed[PRIMARY])
                q_s = min(max(decision.rates[b, m, SECONDARY], 0.0), owed[SECONDARY])
            exactly, derating = rules.exact_reference, rules.derating
            choice = send(model, exactly, derating, report, weights, m, n, q_p, q_s)
            channel = report[m] if account == EXPECTED else truth[m]
            bits_p, bits_s = credit(model, derating, report[m], channel, n, choice, (q_p, q_s))
            ledger.spent[b, account] += choice.wsp
            if account == AGENT:
                outcome.wsp += rules.largest_weight * choice.wsp
                block.partner, block.theta = n, choice.theta
                block.p_p, block.p_r, block.p_s = choice.p_p, choice.p_r, choice.p_s
                block.credited_p, block.credited_s = bits_p, bits_s
                block.owed_p = _less(owed[PRIMARY], bits_p, debts.real)
                block.owed_s = _less(owed[SECONDARY], bits_s, debts.imag)
            else:
                owed[PRIMARY] = _less(owed[PRIMARY], bits_p, debts.real)
                owed[SECONDARY] = _less(owed[SECONDARY], bits_s, debts.imag)
    ledger.spent[b, EXPECTED] = ledger.spent[b, expected]
    alive = pay(rules, model, state, played, b)
    outcome.scored, before = left == 1 or not alive, frame.standing
    for m in range(len(truth)):
        block, owed = played.blocks[b, m], ledger.owed[AGENT, b, m]
        if alive:
            owed[PRIMARY], owed[SECONDARY] = block.owed_p, block.owed_s
        else:  # the subframe did not take place
            block.owed_p, block.owed_s = owed[PRIMARY], owed[SECONDARY]
            block.credited_p, block.credited_s = 0.0, 0.0
        block.served = not outcome.scored or block.owed_p + block.owed_s == 0
    if outcome.scored:
        _close_frame(rules, model, state, played, decision.partner[b], ledger, b)
        floor = outcome.cost_floor
        frame.standing = math.log10((outcome.cost + floor) / (outcome.reference_cost + floor))
        state.copies[b].frame_position *= alive  # so that no value is placed on its debts again
    else:
        outcome.outages = outcome.excess_outages = 0
        outcome.cost = outcome.reference_cost = outcome.optimal_cost = outcome.regret = 0.0
        outcome.cost_floor = rules.cost_floor * rules.largest_weight
        ours, theirs = ledger.spent[b, AGENT], ledger.spent[b, REFERENCE]
        frame.standing = math.log10((frame.usual_wsp + ours) / (frame.usual_wsp + theirs))
    outcome.progress = before - frame.standing


@inline
def _less(owed: float, bits: float, debt: float) -> float:
    return owed - bits if owed - bits > PAID * debt else 0.0


@inline
def _close_frame(
    rules: Rules,
    model: Model,
    state: State,
    played: Played,
    partner: np.ndarray,
    ledger: Ledger,
    b: int,
) -> None:
    """Count who still owes, and set the frame's three costs.

    After a death, the reference and the bound are taken over the subframes so far. The agent is
    charged the most that the frame could have cost, which is full power and an outage for each
    link that owes, once for each of its subframes. The reference's mean so far is at most that many
    times its mean over the whole frame, so going on would never have scored worse than dying.
    """
    outcome, length = played.outcome[b], ledger.frames[b].length
    so_far, alive = length - ledger.left[b] + 1, outcome.depleted == NOBODY
    outages, excess, reference_excess, least, unmatched = 0, 0, 0, 0.0, state.truth.shape[2]
    for m in range(len(partner)):
        offers, matched = ledger.offers[b, m], partner[m] != UNMATCHED
        primary, secondary = offers[PRIMARY][:so_far], offers[SECONDARY][:so_far]
        debts = _debts(ledger, b, partner[m]) * (so_far / length)
        fewest, bound = foresee(model.grid, primary, secondary, matched, debts, ledger.corners[b])
        least, unmatched = least + max(bound, ledger.floors[b, m]), unmatched - matched
        owing = _owing(ledger.owed[AGENT, b, m])
        outages, excess = outages + owing, excess + max(owing - fewest * alive, 0)
        reference_excess += max(_owing(ledger.owed[REFERENCE, b, m]) - fewest, 0) * alive
    outcome.outages = outages + unmatched * (ledger.qos[SECONDARY] > 0)
    outcome.excess_outages = excess
    reference_cost = cost_of(rules, ledger.spent[b, REFERENCE] / so_far, reference_excess)
    cost, bound = ledger.spent[b, AGENT] / length, cost_of(rules, least / so_far, 0)
    if alive:
        cost = cost_of(rules, cost, excess)
    else:
        cost, bound = length * cost_of(rules, rules.outage_cost, excess), min(bound, reference_cost)
    record_costs(rules, state, played, b, cost, reference_cost, bound)


@inline
def _owing(owed: np.ndarray) -> int:
    return int(owed[PRIMARY] > 0) + int(owed[SECONDARY] > 0)


class Frames(Dynamics):
    """Links owe their rates on average over a frame."""

    step: Any = staticmethod(step)

    def __init__(self, scenario: Scenario, copies: int) -> None:
        m, n = scenario.primaries, scenario.secondaries
        self.memory: Ledger = Ledger(
            np.array(scenario.qos),
            np.zeros(copies, _FRAME),
            np.zeros(copies, np.int64),
            np.zeros((3, copies, m, 2)),
            np.zeros((copies, 3)),
            np.zeros((copies, m, 2, _longest(scenario)), OFFER),
            np.zeros((copies, m)),
            np.zeros((copies, m, n, 4)),
            np.zeros((copies, 2, MOST_CORNERS), complex),
        )

    @property
    def owed(self) -> np.ndarray:
        """See `Dynamics`."""
        return self.memory.owed[AGENT]

    @property
    def left(self) -> np.ndarray:
        """See `Dynamics`."""
        return self.memory.left

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        """The offers of a frame, at about 1 kB to a pair."""
        return 1 + scenario.primaries * _longest(scenario) * 2 * OFFER.itemsize / 1000


def _longest(scenario: Scenario) -> int:
    return min(scenario.subframes_per_frame, scenario.subframes)
