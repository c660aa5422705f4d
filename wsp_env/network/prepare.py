"""Before a subframe: the report, the observation, and what the reference and the optimum cost."""

import math

import numpy as np

from wsp_env.channels.draws import normal
from wsp_env.channels.feed import REPORTING, RESTART, Feed, episode_draws, slot_after
from wsp_env.jit import inline, spliced
from wsp_env.link import PP
from wsp_env.network.blocks import assign, draw_energy, settle
from wsp_env.network.coding import gain_code, read_codes, to_db, weight_of, write_codes
from wsp_env.network.decision import Decision
from wsp_env.network.pairs import Model, Pairs, forget, match_links
from wsp_env.network.state import Rules, State, Workspace

_HEADROOM_SCALE = 10.0


@inline
def observe(rules: Rules, feed: Feed, state: State, b: int) -> None:
    """Take copy `b`'s new channel from the feed, and write all but the observed matching."""
    layout, copy, observation = rules.layout, state.copies[b], state.observation[b]
    restart = feed.copies[b].order == RESTART
    if restart:
        copy.subframe = copy.frame_position = 0
        copy.report_draws = episode_draws(feed, b, REPORTING)
        for node in range(len(rules.capacity_j)):
            state.charge_j[b, node] = rules.capacity_j[node]
            observation[layout.weights + node] = rules.weight_codes[node]
    if restart or rules.mean_changes:
        write_codes(feed.mean[b], observation[layout.mean :])
    if restart or rules.has_batteries:
        _observe_charge(rules, state.charge_j[b], observation)
    _observe_channel(rules, feed, state, b)
    observation[layout.frame] = copy.frame_position / rules.subframes_per_frame
    observation[layout.elapsed] = copy.subframe / rules.subframes


@inline
def _observe_charge(rules: Rules, charge_j: np.ndarray, observation: np.ndarray) -> None:
    layout, emptiest = rules.layout, 1.0
    for node in range(len(charge_j)):
        capacity = rules.capacity_j[node]
        share = charge_j[node] / capacity if capacity < np.inf else 1.0
        observation[layout.charge + node], emptiest = share, min(emptiest, share)
    for node in range(layout.owed - layout.headroom):
        above = max(observation[layout.charge + node] - emptiest, 0.0)
        on_mains = rules.capacity_j[node] == np.inf
        observation[layout.headroom + node] = (
            1.0 if on_mains else math.tanh(_HEADROOM_SCALE * above)
        )


@inline
def _observe_channel(rules: Rules, feed: Feed, state: State, b: int) -> None:
    codes, truth = state.observation[b, rules.layout.report :], state.truth[b]
    write_codes(feed.recent[b, feed.copies[b].newest], codes)
    read_codes(codes, truth)
    if rules.perfect_report:
        for m in range(truth.shape[0]):
            for n in range(truth.shape[1]):
                for k in range(4):
                    state.report[b, m, n, k] = truth[m, n, k]
        return
    copy, direct_error = state.copies[b], 0.0
    for i, gain in enumerate(feed.recent[b, slot_after(feed, b)].flat):
        error, is_direct = direct_error, i % 4 == PP  # that link is measured once for all n
        if rules.error_db > 0 and not (is_direct and i // 4 % truth.shape[1]):
            error, copy.report_draws = normal(copy.report_draws)
            direct_error = error if is_direct else direct_error
        codes[i] = gain_code(_measured_db(rules, gain, error))
    read_codes(codes, state.report[b])


@inline
def _measured_db(rules: Rules, gain: float, error: float) -> float:
    measured, step = to_db(gain) + rules.error_db * error, rules.quantisation_db
    return step * np.rint(measured / step) if step > 0 else measured


@inline
def read_weights(rules: Rules, state: State, b: int) -> None:
    """Make the observed weights those that costs use."""
    for node in range(state.weights.shape[1]):
        state.weights[b, node] = weight_of(state.observation[b, rules.layout.weights + node])


@spliced
def plan(
    rules: Rules, model: Model, state: State, decision: Decision, work: Workspace, b: int
) -> None:
    """Solve copy `b`'s coming subframe as the reference and as the optimum."""
    copy, truth, report = state.copies[b], state.truth[b], state.report[b]
    weights, supplied = state.weights[b], state.supplied[b]
    if not rules.control.weights:
        read_weights(rules, state, b)
    exactly, solved = rules.exact_reference, state.solved[b]
    reported = Pairs(report, weights, rules.derating, exactly, supplied, supplied, solved)
    actual = Pairs(truth, weights, 1.0, True, work.choices, work.choices, work.solved)
    if rules.perfect_report and rules.derating == 1:  # one solve then serves both
        best = supplied if exactly else work.choices
        actual = reported = Pairs(truth, weights, 1.0, actual.exactly, supplied, best, solved)
    else:
        forget(actual)
    forget(reported)

    match_links(model, actual, actual.exact, work.matcher, work.partner)
    assign(model, actual, actual.exact, work.partner, work.blocks)
    wsp, copy.fewest_outages = settle(model, truth, weights, work.blocks)
    copy.optimal_cost = cost_of(rules, wsp, 0)

    partner = state.reference_partner[b]
    if copy.frame_position == 0:
        match_links(model, reported, supplied, work.matcher, partner)
    assign(model, reported, supplied, partner, work.blocks)
    wsp, outages = settle(model, truth, weights, work.blocks)
    copy.reference_cost = cost_of(rules, wsp, outages - copy.fewest_outages)
    if rules.control.weights:
        energy_j = state.reference_energy_j[b]
        draw_energy(model, work.blocks, rules.joules_per_watt, rules.idle_j, energy_j)
    observe_matching(rules, state, decision.partner[b], b)


@inline
def cost_of(rules: Rules, wsp: float, excess_outages: int) -> float:
    """WSP plus a price on each avoidable outage that no saving in power can make up for."""
    return rules.largest_weight * (wsp + excess_outages * rules.outage_cost)


@inline
def observe_matching(rules: Rules, state: State, partner: np.ndarray, b: int) -> None:
    """Show the agent's held `partner`, or the reference's where the task supplies that."""
    primaries, secondaries = state.supplied.shape[1:]
    supplied = not (rules.control.matching or rules.control.weights)
    known = supplied or state.copies[b].frame_position > 0
    for m in range(primaries):
        if supplied:
            partner[m] = state.reference_partner[b, m]
        for n in range(secondaries):
            held = known and partner[m] == n
            state.observation[b, rules.layout.partner + m * secondaries + n] = held
