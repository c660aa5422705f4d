"""A matching as a price on each pair. As many pairs as possible are made, at the least total."""

import itertools
import math

import numpy as np

from wsp_env.codings.action_decoder import IndexedActions, MatchingDecoder, clip
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import make_pair
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.allocation.grid import Grid, can_be_served
from wsp_env.solvers.kuhn_munkres import Matcher, make_thread_matcher, solve
from wsp_env.tasks.matching.raw_actions import PartnerIndexActions

PRICE_DB = 30.0  # by which a pair's price falls with each unit of its value


class PairPriceActions(MatchingDecoder):
    """A higher value is a lower price. A primary whose values are all -1 stays alone."""

    entries = dict.fromkeys(
        ["preference"],
        f"the value a gives the pair a price of −{PRICE_DB:g}·a dB, and the matching with the "
        "least total price is made, so a higher value favours the pair",
    )
    limit = (
        "It matches as many of the primaries that ask for a partner as it can, and makes only "
        "feasible pairs."
    )

    def decode_scores(
        self, scores: np.ndarray, seen: Observation, decision: Decision
    ) -> KernelCall:
        """See `MatchingDecoder`."""
        matcher = make_thread_matcher(self.m, self.n)
        held = seen.frame_position
        return _decode.bind(self.grid, seen.gain_to_noise, scores, held, matcher, decision.partner)


class PreferredPartnerActions(PairPriceActions, PartnerIndexActions):
    """Each primary names a secondary, or N for none. If it cannot have it, it gets another."""

    def expand(self, indices: np.ndarray) -> np.ndarray:
        """A low price for each pair that was asked for, and a high one for its primary's others."""
        taking_part = (indices < self.n).repeat(self.n, axis=-1)
        return np.maximum(super().expand(indices), np.where(taking_part, -0.5, -1))


class IndexedMatchings(IndexedActions):
    """One of the matchings of min(M, N) pairs. Its infeasible pairs are replaced or dropped."""

    limit = PairPriceActions.limit

    def __init__(self, scenario: Scenario) -> None:
        m, n = scenario.primaries, scenario.secondaries
        few, many = sorted((m, n))
        self.check_size(math.perm(many, few), f"the matchings of {m}×{n} links")
        picks = np.array(list(itertools.permutations(range(many), few)))
        chosen = picks[..., None] == np.arange(many)
        chosen = chosen if m <= n else chosen.swapaxes(1, 2)
        parts = chosen.reshape(len(picks), -1)
        super().__init__(PairPriceActions(scenario), np.where(parts, 1.0, -1.0), parts)

    def masks(self, seen: Observation) -> np.ndarray:
        """False for a matching with an infeasible pair, unless all have one."""
        whole = ~(~self.feasible(seen).reshape(-1, self.box_size) @ self.parts.T)
        return whole | ~whole.any(axis=1, keepdims=True)


@step_kernel
def _decode(
    grid: Grid,
    report: np.ndarray,
    scores: np.ndarray,
    frame_position: np.ndarray,
    matcher: Matcher,
    partner: np.ndarray,
    start: int,
    stop: int,
) -> None:
    primaries, secondaries = matcher.cost.shape
    usual = len(grid.demands) * 2 // 3  # a θ level that settles most pairs at once
    for b in range(start, stop):
        if frame_position[b] > 0:
            continue
        for m in range(primaries):
            top = -1.0
            for n in range(secondaries):
                top = max(top, scores[b, m, n, 0])
            for n in range(secondaries):
                feasible = can_be_served(make_pair(report[b, m, n], 1.0, 1.0, 1.0), grid, usual)
                price = math.exp(-PRICE_DB * math.log(10) / 10 * clip(scores[b, m, n, 0]))
                matcher.cost[m, n] = price if feasible and top > -1 else np.inf
        solve(matcher)
        for m in range(primaries):
            partner[b, m] = matcher.rows[m].partner
