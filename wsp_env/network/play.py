"""A subframe: from the decision to powers, outages, energy and cost."""

import math

from wsp_env.jit import inline, spliced
from wsp_env.link import Choice
from wsp_env.matching import UNMATCHED
from wsp_env.network.blocks import assign, draw_energy, settle
from wsp_env.network.coding import weight_of
from wsp_env.network.decision import Decision
from wsp_env.network.pairs import Model, Pairs, forget, match_links, need, write_choice
from wsp_env.network.prepare import cost_of
from wsp_env.network.state import NOBODY, Played, Rules, State, Workspace

_TIE = 1e-12  # equal costs, summed in another order, differ by less than this share


@spliced
def play(
    rules: Rules,
    model: Model,
    state: State,
    played: Played,
    decision: Decision,
    work: Workspace,
    b: int,
) -> None:
    """Play copy `b`'s coming subframe."""
    copy, report, partner = state.copies[b], state.report[b], decision.partner[b]
    choices, weights = state.supplied[b], played.weights[b]
    exactly, solved = rules.exact_reference, state.solved[b]
    pairs = Pairs(report, weights, rules.derating, exactly, choices, choices, solved)
    record_conditions(rules, state, played, b)
    if rules.control.weights:
        for node in range(len(weights)):
            state.observation[b, rules.layout.weights + node] = decision.weight_codes[b, node]
            weights[node] = weight_of(decision.weight_codes[b, node])
            played.reference_energy_j[b, node] = state.reference_energy_j[b, node]
        forget(pairs)
        if copy.frame_position == 0:
            match_links(model, pairs, choices, work.matcher, partner)
    if rules.control.allocation:
        for m in range(len(partner)):
            if partner[m] != UNMATCHED:  # the reference's WSP stays, to mark an infeasible pair
                need(model, pairs, m, partner[m])
                own, slot = decision.choices[b, m], choices[m, partner[m]]
                write_choice(slot, Choice(own.theta, own.p_p, own.p_r, own.p_s, slot.wsp))
    assign(model, pairs, choices, partner, played.blocks[b])
    outcome = played.outcome[b]
    wsp, outcome.outages = settle(model, state.truth[b], state.weights[b], played.blocks[b])
    outcome.wsp = rules.largest_weight * wsp
    outcome.excess_outages = outcome.outages - copy.fewest_outages
    cost = cost_of(rules, wsp, outcome.excess_outages)
    record_costs(rules, state, played, b, cost, copy.reference_cost, copy.optimal_cost)
    outcome.scored = True
    pay(rules, model, state, played, b)


@inline
def record_conditions(rules: Rules, state: State, played: Played, b: int) -> None:
    """Keep the channel and the weights that the subframe is played under."""
    truth = state.truth[b]
    for m in range(truth.shape[0]):
        for n in range(truth.shape[1]):
            for k in range(4):
                played.truth[b, m, n, k] = truth[m, n, k]
    if rules.mean_changes or state.copies[b].subframe == 0:
        mean = played.mean_codes[b].flat
        for i in range(truth.size):
            mean[i] = state.observation[b, rules.layout.mean + i]
    for node in range(state.weights.shape[1]):
        played.weights[b, node] = state.weights[b, node]


@inline
def record_costs(
    rules: Rules,
    state: State,
    played: Played,
    b: int,
    cost: float,
    reference_cost: float,
    optimal_cost: float,
) -> None:
    """Keep the three costs, the floor under their ratios, and the regret."""
    outcome = played.outcome[b]
    outcome.cost = cost
    outcome.reference_cost = _tied(reference_cost, cost)
    outcome.optimal_cost = _tied(optimal_cost, cost)
    least_weight = 1.0
    for weight in state.weights[b]:
        least_weight = min(least_weight, weight) if weight > 0 else least_weight
    outcome.cost_floor = floor = rules.cost_floor * least_weight * rules.largest_weight
    outcome.regret = math.log((outcome.optimal_cost + floor) / (cost + floor)) / math.log(10)


@inline
def _tied(other: float, cost: float) -> float:
    return cost if abs(other - cost) <= _TIE * cost else other


@inline
def pay(rules: Rules, model: Model, state: State, played: Played, b: int) -> bool:
    """Drain the batteries and move time on. If one cannot pay, none does, and the episode ends."""
    copy, outcome = state.copies[b], played.outcome[b]
    energy_j, charge_j = played.energy_j[b], state.charge_j[b]
    draw_energy(model, played.blocks[b], rules.joules_per_watt, rules.idle_j, energy_j)
    depleted, worst = NOBODY, 0.0
    for node in range(len(energy_j)):
        if energy_j[node] > charge_j[node]:
            deficit = (energy_j[node] - charge_j[node]) / rules.capacity_j[node]
            if depleted == NOBODY or deficit > worst:
                depleted, worst = node, deficit
    alive = depleted == NOBODY
    for node in range(len(energy_j)):
        energy_j[node] *= alive
        played.charge_j[b, node] = charge_j[node] = charge_j[node] - energy_j[node]
    if alive:
        copy.subframe += 1
        copy.frame_position += 1
        if copy.frame_position == rules.subframes_per_frame:
            copy.frame_position = 0
    outcome.lifetime, outcome.depleted, outcome.survival = copy.subframe, depleted, alive
    outcome.terminated = rules.death_terminates and not alive
    outcome.truncated = copy.subframe == rules.subframes if alive else not rules.death_terminates
    return alive
