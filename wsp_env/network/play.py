"""A subframe: from the action to powers, outages, energy and cost."""

import math

import numpy as np

from wsp_env.allocation.grid import Grid
from wsp_env.jit import inline
from wsp_env.link import Choice
from wsp_env.matching import UNMATCHED, Matcher, solve
from wsp_env.network.coding import weight_of
from wsp_env.network.prepare import cost_of
from wsp_env.network.schedule import (
    Model,
    allocate_pairs,
    assign,
    draw_energy,
    match_links,
    settle,
    write_choice,
)
from wsp_env.network.state import NOBODY, Played, Rules, State, Workspace

JOINT_WIDTH = 5  # a pair's score, then its θ and three powers
ALLOCATION_WIDTH = 4
_TIE = 1e-12  # equal costs, summed in another order, differ by less than this share


@inline
def play(
    rules: Rules,
    model: Model,
    state: State,
    played: Played,
    work: Workspace,
    action: np.ndarray,
    b: int,
) -> None:
    """Play copy `b`'s coming subframe."""
    copy, report, partner = state.copies[b], state.report[b], state.partner[b]
    control, choices, weights = rules.control, state.supplied[b], played.weights[b]
    if control.weights:
        _read_weights(action, state.observation[b, rules.layout.weights :], weights)
        choices = work.choices
        allocate_pairs(model.grid, report, weights, rules.exact_reference, choices, choices)
        if copy.frame_position == 0:
            match_links(model, report, weights, choices, work.matcher, partner)
    else:
        for node in range(len(weights)):
            weights[node] = state.weights[b, node]
    if control.matching and copy.frame_position == 0:
        _read_matching(action, JOINT_WIDTH if control.allocation else 1, work.matcher, partner)
    if control.allocation:
        _read_allocation(action, control.matching, model.grid, partner, choices)
    assign(model, report, choices, partner, played.blocks[b])
    _score(rules, model, state, played, b)
    _pay(rules, model, state, played, b)


@inline
def _clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inline
def _read_weights(action: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> None:
    """Raise all codes until the largest is 1. A code of -1 stays zero, unless all are -1."""
    top = -1.0
    for value in action:
        top = max(top, float(np.float32(_clip(value))))
    for node in range(len(weights)):
        code = np.float32(_clip(action[node]))
        codes[node] = code + (1 - top) if code > -1 or top == -1 else -1.0
        weights[node] = weight_of(codes[node])


@inline
def _read_matching(action: np.ndarray, width: int, matcher: Matcher, partner: np.ndarray) -> None:
    """The matching with the largest total score, among pairs whose score is positive."""
    primaries, secondaries = matcher.cost.shape
    for m in range(primaries):
        matcher.rows[m].loss, matcher.rows[m].alone = 0, 0.0
        for n in range(secondaries):
            matcher.cost[m, n] = -max(_clip(action[(m * secondaries + n) * width]), 0.0)
    solve(matcher)
    for m in range(primaries):
        n = matcher.rows[m].partner
        partner[m] = n if n != UNMATCHED and matcher.cost[m, n] < 0 else UNMATCHED


@inline
def _level(value: float, count: int) -> int:
    return int((_clip(value) + 1) / 2 * (count - 1) + 0.5)


@inline
def _read_allocation(
    action: np.ndarray, per_pair: bool, grid: Grid, partner: np.ndarray, choices: np.ndarray
) -> None:
    """Put the agent's levels in place of the reference's. An infeasible pair stays so."""
    for m in range(len(partner)):
        n = partner[m]
        if n != UNMATCHED:
            at = (m * choices.shape[1] + n) * JOINT_WIDTH + 1 if per_pair else m * ALLOCATION_WIDTH
            theta = grid.demands[_level(action[at], len(grid.demands))].theta
            p_p = grid.power[_level(action[at + 1], len(grid.power))]
            p_r = grid.power[_level(action[at + 2], len(grid.power))]
            p_s = grid.power[_level(action[at + 3], len(grid.power))]
            write_choice(choices[m, n], Choice(theta, p_p, p_r, p_s, choices[m, n].wsp))


@inline
def _score(rules: Rules, model: Model, state: State, played: Played, b: int) -> None:
    copy, outcome, truth = state.copies[b], played.outcome[b], state.truth[b]
    wsp, outcome.outages = settle(model, truth, state.weights[b], played.blocks[b])
    outcome.wsp = rules.largest_weight * wsp
    outcome.excess_outages = outcome.outages - copy.fewest_outages
    outcome.cost = cost = cost_of(rules, wsp, outcome.excess_outages)
    outcome.reference_cost = _tied(copy.reference_cost, cost)
    outcome.optimal_cost = _tied(copy.optimal_cost, cost)
    least_weight = 1.0
    for weight in state.weights[b]:
        least_weight = min(least_weight, weight) if weight > 0 else least_weight
    outcome.cost_floor = floor = rules.cost_floor * least_weight * rules.largest_weight
    outcome.reward = math.log((outcome.optimal_cost + floor) / (cost + floor)) / math.log(10)
    for m in range(truth.shape[0]):
        for n in range(truth.shape[1]):
            for k in range(4):
                played.truth[b, m, n, k] = truth[m, n, k]


@inline
def _tied(other: float, cost: float) -> float:
    return cost if abs(other - cost) <= _TIE * cost else other


@inline
def _pay(rules: Rules, model: Model, state: State, played: Played, b: int) -> None:
    """Drain the batteries. If one cannot pay, none does, and the episode ends."""
    copy, outcome = state.copies[b], played.outcome[b]
    energy_j, charge_j = played.energy_j[b], state.charge_j[b]
    draw_energy(model, played.blocks[b], energy_j)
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
    outcome.lifetime, outcome.depleted = copy.subframe, depleted
    outcome.terminated = rules.control.weights and not alive
    outcome.truncated = copy.subframe == rules.subframes if alive else not rules.control.weights
    if rules.control.weights:
        outcome.reward = alive
