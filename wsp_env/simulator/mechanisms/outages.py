"""Rates that must be met in every subframe: the schedule, who is in outage, and the costs."""

from collections.abc import Iterator

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART
from wsp_env.compilation.programs import step_kernel
from wsp_env.physics.link import PP, make_pair
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.costs import (
    CostScale,
    cost_of,
    default_outage_price,
    make_cost_scale,
    record_costs,
    record_regret,
)
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.mechanisms.base import Mechanism, Setup, Stage, Step
from wsp_env.simulator.state import Network
from wsp_env.solvers.allocation.grid import Grid, can_be_served, level_of, round_up
from wsp_env.solvers.kuhn_munkres import UNMATCHED, make_thread_matcher
from wsp_env.solvers.pair_solutions import (
    SystemModel,
    direct_power,
    make_solutions,
    system_model_of,
)
from wsp_env.solvers.resource_blocks import decide_outages, send_directly
from wsp_env.solvers.scheduler import ALWAYS, AT_FRAME_START, NEVER, Job, schedule_networks


class SubframeOutages(Mechanism):
    """Schedules each subframe as the optimum, the reference and the agent, and compares them."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        network, scenario, partner = self.network, self.scenario, setup.decision.partner
        self._reported = make_solutions(
            network.reported_gains, network.weights, scenario.derating, scenario.method == "exact"
        )
        self._reference_partner = partner if setup.control.matching_is_supplied else partner.copy()
        self._optimal_blocks = network.blocks.copy()

    def steps(self) -> Iterator[Step]:
        network, control, decision = self.network, self.setup.control, self.setup.decision
        model, matcher = (
            system_model_of(self.scenario),
            make_thread_matcher(*network.true_gains.shape[1:3]),
        )
        optimum, reference = self._planning_jobs()
        yield Stage.PLAN, schedule_networks.bind(model, optimum, matcher)
        yield Stage.PLAN, schedule_networks.bind(model, reference, matcher)

        agent = reference._replace(
            runs_on=ADVANCE,
            solutions=self._reported._replace(weights=network.scheduling_weights),
            solve=ALWAYS if control.weights else NEVER,
            match=AT_FRAME_START if control.weights else NEVER,
            partner=decision.partner,
            blocks=network.blocks,
        )
        if control.weights or not control.allocation:
            yield Stage.SCHEDULE, schedule_networks.bind(model, self.agent_job(agent), matcher)
        if control.allocation:
            derating = self.scenario.derating
            yield Stage.SCHEDULE, _use_own_levels.bind(model, derating, network, decision)
        options, step_db = self.setup.options, self.scenario.radio.power_step_db
        if options.power_offset_db:  # half a step less, so that rounding up finds the nearest level
            factor = 10 ** ((options.power_offset_db - step_db / 2) / 10)
            yield (
                Stage.SCHEDULE,
                _offset_powers.bind(model.grid, network, factor, control.allocation),
            )
        scale, price = make_cost_scale(self.scenario), options.outage_price
        price = default_outage_price(self.scenario) if price is None else price
        yield Stage.TRANSMIT, _transmit.bind(model, scale, price, network, self._optimal_blocks)

    def agent_job(self, usual: Job) -> Job:
        """How the agent's subframe is scheduled. A task that steers the scheme can change that."""
        return usual

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str | None:
        """This is the requirement that the bound assumes."""
        return None

    def _planning_jobs(self) -> tuple[Job, Job]:
        """The jobs of the optimum and the reference, which share solutions on the same gains."""
        network, reported = self.network, self._reported
        true = make_solutions(network.true_gains, network.weights, 1.0, True, shared=True)
        is_same = self.scenario.report.is_perfect and self.scenario.derating == 1
        if is_same:
            true = (
                reported if reported.exactly else reported._replace(exactly=True, exact=true.exact)
            )
        timing = network.commands, ADVANCE | RESTART, network.frame_position
        scratch, held = self._reference_partner[:1].copy(), self._reference_partner
        solve, blocks = NEVER if is_same else ALWAYS, network.reference_blocks
        return (
            Job(*timing, true, true.exact, ALWAYS, ALWAYS, scratch, self._optimal_blocks),
            Job(*timing, reported, reported.newton, solve, AT_FRAME_START, held, blocks),
        )


@step_kernel
def _use_own_levels(
    model: SystemModel, derating: float, network: Network, decision: Decision, start: int, stop: int
) -> None:
    """Give the agent's θ and powers to each pair that can be served on the report.

    Any other primary transmits directly, or is silent.
    """
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        gains = network.reported_gains[b]
        for m in range(len(gains)):
            block, own, n = network.blocks[b, m], decision.allocations[b, m], decision.partner[b, m]
            if n != UNMATCHED and can_be_served(
                make_pair(gains[m, n], 1.0, 1.0, 1.0), model.grid, level_of(model.grid, own.theta)
            ):
                block.partner, block.theta = n, own.theta
                block.p_p, block.p_r, block.p_s = own.p_p, own.p_r, own.p_s
            else:
                send_directly(block, direct_power(model, gains[m, 0, PP], derating))


@step_kernel
def _offset_powers(
    grid: Grid, network: Network, factor: float, only_pairs: bool, start: int, stop: int
) -> None:
    """Scale the powers that the agent plays, within the radio's limits."""
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        for block in network.blocks[b]:
            if block.partner != UNMATCHED:
                block.p_p = round_up(grid, factor * block.p_p)
                block.p_r = round_up(grid, factor * block.p_r)
                block.p_s = round_up(grid, factor * block.p_s)
            elif block.p_p > 0 and not only_pairs:
                block.p_p = round_up(grid, factor * block.p_p)


@step_kernel
def _transmit(
    model: SystemModel,
    scale: CostScale,
    outage_price: float,
    network: Network,
    optimal_blocks: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        gains, weights, outcome = network.true_gains[b], network.weights[b], network.outcome[b]
        wsp, fewest = decide_outages(model, gains, weights, optimal_blocks[b])
        optimal_cost = cost_of(scale, wsp, 0)
        wsp, outages = decide_outages(model, gains, weights, network.reference_blocks[b])
        reference_cost = cost_of(scale, wsp, outages - fewest)
        wsp, outcome.outages = decide_outages(model, gains, weights, network.blocks[b])
        outcome.wsp, outcome.excess_outages = scale.largest_weight * wsp, outcome.outages - fewest
        cost = cost_of(scale, wsp, outcome.excess_outages)
        record_costs(scale, weights, outcome, cost, reference_cost, optimal_cost)
    # In a loop of their own, the divisions and logarithms of several sub-environments overlap.
    links = network.true_gains.shape[1] + network.true_gains.shape[2]
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        outcome = network.outcome[b]
        record_regret(outcome)
        charged = outage_price * outcome.excess_outages / links
        outcome.priced = -(outcome.wsp + charged) / (cost_of(scale, 0.0, 1) + outage_price)
