"""The agent: which pairs to solve, what the rest of the network spends, and the matching."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from wsp_agents.baselines.analytical import Exact, Reference, direct_power_w
from wsp_agents.baselines.assumptions import assumed_scenario
from wsp_agents.baselines.bayes.pairs import LevelChooser, PairReports
from wsp_agents.baselines.outage_price import cheapest_matching, link_price, price_dial
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.agent import Decision
from wsp_agents.interface.dial import Dial, chance_dial
from wsp_env import InputError, Observation, Scenario

_LEAST_OUTAGE = 1e-6  # the posterior's table ends not far below
_MATCHING_ROUNDS = 3


class Bayes(Reference):
    """The least expected regret, or with `p` the least WSP at that chance of a pair's outage."""

    def __init__(self, env: Any, p: float | None = None) -> None:
        super().__init__(env)
        if p is not None and not _LEAST_OUTAGE <= p < 1:
            raise InputError(
                f"In bayes:P, P is a chance of outage of at least {_LEAST_OUTAGE:g} and below 1, "
                f"not {p:g}. Write bayes:0.01 for 1%."
            )
        self.target_outage, self._exact = p, Exact(env)
        self._exact.margin_db = 0.0  # a perfect report needs none
        self._made_for: Scenario | None = None
        self._prepare(self.scenario)

    def decide(self, seen: Observation) -> Decision:
        """See `Heuristic`."""
        if self._plays_exact(seen.scenario):
            return self._exact.decide(seen)
        self._prepare(seen.scenario)
        control, chooser = self.env.codings.task.control, self._chooser
        supplied = self.allocate(seen, seen.gain_to_noise)  # others count as unmatched
        picks, partner = chooser.picks(supplied), seen.partner.copy()
        direct_w, free = direct_power_w(seen), control.matching & (seen.frame_position == 0)
        if free.any():
            partner[free] = self.match(seen, seen.gain_to_noise, supplied)[free]
        alone = seen.weights[:, : seen.scenario.primaries] * direct_w

        def solve(wanted: np.ndarray) -> None:
            wanted = wanted & supplied.feasible
            if not control.allocation:
                picks[wanted] = chooser.assess(_pairs(seen, wanted), picks[wanted])
                return
            spent = _of_matched(picks["wsp"], partner, picks["theta"] >= 0, alone)
            others = (spent.sum(axis=1, keepdims=True) - spent)[wanted.nonzero()[:2]]
            picks[wanted] = chooser.choose(_pairs(seen, wanted), others)

        # A pair's best levels depend on what the others spend, so each round refines the last.
        coupled = control.allocation and self.target_outage is None and partner.shape[1] > 1
        solve(_held(partner, picks))
        if free.any():
            solve(free[:, None, None] & (coupled | ~_held(partner, picks)))
            partner[free] = self._match(seen, picks, direct_w)[free]
        if coupled:
            solve(_held(partner, picks))
        pairs = chooser.allocation(picks)
        return {"partner": partner, "theta": pairs.theta, "power_w": pairs.power_w}

    def dial(self, target_outage: float) -> Dial:
        """P if it was given, and otherwise the price of `priced_bayes`."""
        if self.target_outage is None:
            return price_dial(self.env, partial(PricedBayes, self.env), target_outage)
        return chance_dial(partial(Bayes, self.env), target_outage, _LEAST_OUTAGE)

    def _plays_exact(self, scenario: Scenario) -> bool:
        return scenario.report.is_perfect

    def _direct_chance(self, seen: Observation, direct_w: np.ndarray) -> np.ndarray:
        """(B, M) the chance that each primary is served if it transmits alone."""
        firsts = np.zeros(seen.gain_to_noise.shape[:-1], bool)
        firsts[..., 0] = True
        chance = self._chooser.direct_chance(_pairs(seen, firsts), direct_w.ravel())
        return chance.reshape(direct_w.shape)

    def _match(self, seen: Observation, picks: np.ndarray, direct_w: np.ndarray) -> np.ndarray:
        """The most links first, and then the least WSP plus the expected price of outages.

        That price depends on the network's WSP and risk, so each round takes the last one's.
        """
        chooser, feasible = self._chooser, picks["theta"] >= 0
        direct = self._direct_chance(seen, direct_w)
        worthwhile = 2 * picks["chance"] > direct[..., None]  # it serves more links on average
        pair_risk, direct_risk = 1 - picks["chance"], np.where(direct_w > 0, 1 - direct, 0)
        alone = seen.weights[:, : seen.scenario.primaries] * direct_w
        pairs, (wsp, safe) = chooser.allocation(picks), np.zeros((2, len(picks)))
        for _ in range(_MATCHING_ROUNDS if self.target_outage is None else 1):
            paired = self._price(2, pair_risk, wsp[:, None, None], safe[:, None, None])
            apart = self._price(1, direct_risk, wsp[:, None], safe[:, None])
            # Pairing spares the direct transmission's risk. An equal term for every pair changes
            # nothing, since the number of pairs is settled first.
            cost = picks["wsp"] + paired + (apart.max(axis=1, keepdims=True) - apart)[..., None]
            priced = pairs._replace(wsp=np.where(worthwhile, cost, np.inf))
            partner = self.match(seen, seen.gain_to_noise, priced)
            wsp = _of_matched(picks["wsp"], partner, feasible, alone).sum(axis=1)
            safe = (1 - _of_matched(pair_risk, partner, feasible, direct_risk)).prod(axis=1)
        return partner

    def _price(self, links: int, risk: np.ndarray, wsp: np.ndarray, safe: np.ndarray) -> np.ndarray:
        """The WSP that raises the expected log cost as much as this `risk` of losing `links`.

        The network costs `wsp` with the chance `safe`, and otherwise a pair's outage more.
        """
        aim = self._chooser.aim
        charge = links * aim.outage_cost
        if self.target_outage is not None:  # only a missed target is charged, above any power
            return (aim.outage_cost + charge * risk) * (risk > self.target_outage)
        low, high = wsp + aim.cost_floor, wsp + 2 * aim.outage_cost
        first = safe * np.log1p(charge / low) * -np.log(np.maximum(1 - risk, 1e-9))
        further = (1 - safe) * np.log1p(charge / high) * risk
        return (first + further) / (safe / low + (1 - safe) / high)

    def _prepare(self, scenario: Scenario) -> None:
        if self._plays_exact(scenario) or scenario is self._made_for or scenario == self._made_for:
            return
        if scenario.protocol != "df":
            raise InputError(
                f"Under protocol = '{scenario.protocol}' only plain bayes on a perfect report "
                "applies: the chance of service is that of a relay that decodes. Use margin:DB."
            )
        self._chooser = LevelChooser(
            _assumed(assumed_scenario("bayes", scenario), self.env.has_own_channel),
            self.target_outage,
        )
        self._made_for = scenario


class PricedBayes(Bayes):
    """The least expected WSP + `price` × the share of links in avoidable outage, in watts.

    No decision changes the number of unavoidable outages, so the rule can charge for every outage.
    """

    def __init__(self, env: Any, price: float) -> None:
        if not 0 < price < math.inf:
            raise InputError(
                f"In priced_bayes:PRICE, the price is a positive number of watts, not {price:g}."
            )
        super().__init__(env)
        self.price_w = price

    def decide(self, seen: Observation) -> Decision:
        """See `Heuristic`."""
        self._prepare(seen.scenario)
        control, chooser = self.env.codings.task.control, self._chooser
        price = link_price(seen.scenario, self.price_w)
        supplied = self.allocate(seen, seen.gain_to_noise)
        picks, partner = chooser.picks(supplied), seen.partner.copy()
        free = control.matching & (seen.frame_position == 0)
        wanted = supplied.feasible & (free[:, None, None] | _held(partner, picks))
        if control.allocation:
            picks[wanted] = chooser.choose_at_price(_pairs(seen, wanted), 2 * price)
        else:
            picks[wanted] = chooser.assess(_pairs(seen, wanted), picks[wanted])
        if free.any():
            direct_w = direct_power_w(seen)
            lost = 2 - np.where(direct_w > 0, self._direct_chance(seen, direct_w), 0)
            apart = seen.weights[:, : seen.scenario.primaries] * direct_w + price * lost
            paired = picks["wsp"] + 2 * price * (1 - picks["chance"])
            partner[free] = cheapest_matching(paired, apart)[free]
        pairs = chooser.allocation(picks)
        return {"partner": partner, "theta": pairs.theta, "power_w": pairs.power_w}

    def _plays_exact(self, scenario: Scenario) -> bool:
        """Even on a perfect report, a link may cost more than its price."""
        return False


def _assumed(scenario: Scenario, own_channel: bool) -> Scenario:
    """The scenario whose laws are used. If they are only a guess, the user is told."""
    if scenario.trace is None and not own_channel:
        return scenario
    fading = scenario.fading
    if fading.model == "none":
        fading = fading.model_copy(update={"model": "rayleigh"})
    factor = f" with K = {fading.k_factor_db:g} dB" * (fading.model == "rician")
    warnings.warn(
        f"The law of {'your channel' if own_channel else 'a trace'} is unknown, so bayes assumes "
        f"{fading.model.title()} fading{factor} around the mean gains, with correlation "
        f"{fading.correlation}. Its chances of outage may be far off. The scenario's fading keys "
        "set this assumption, though not the gains.",
        AgentWarning,
        stacklevel=4,
    )
    no_shadowing = {"path_loss": Scenario().path_loss, "device_path_loss": None}
    return scenario.model_copy(update={"fading": fading, "trace": None, **no_shadowing})


def _pairs(seen: Observation, wanted: np.ndarray) -> PairReports:
    known = seen.gain_to_noise, seen.mean_gain_to_noise, seen.pair_weights
    return PairReports(*(np.ascontiguousarray(array[wanted]) for array in known))


def _held(partner: np.ndarray, picks: np.ndarray) -> np.ndarray:
    return partner[..., None] == np.arange(picks.shape[-1])


def _of_matched(
    values: np.ndarray, partner: np.ndarray, feasible: np.ndarray, alone: np.ndarray
) -> np.ndarray:
    """(B, M) the value of each primary's pair, or `alone` where it has none that can be played."""
    played = _held(partner, values) & feasible
    return np.where(played.any(axis=-1), np.where(played, values, 0).sum(axis=-1), alone)
