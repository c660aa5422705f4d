import gymnasium as gym
import numpy as np
import pytest

from helpers import IDS
from oracles import levels, rates
from wsp_agents import make_agent
from wsp_agents.baselines.contract import best_offers
from wsp_env import Radio


def payoff(theta, power, weights, radio):
    spent = (
        theta * weights[..., 1] * power[..., 1] + (1 - 2 * theta) * weights[..., 2] * power[..., 2]
    )
    return (1 - 2 * theta) * radio.p_max_w - spent


def first_subframe(env_id, **options):
    env = gym.make_vec(env_id, 200, **options)
    env.step(make_agent("contract", env).predict(env.reset(seed=0)[0])[0])
    return env.last_subframe


@pytest.mark.parametrize("protocol", ["df", "af"])
def test_the_offer_is_the_primarys_best_of_all_that_a_secondary_accepts(protocol):
    radio, rng = Radio(-20, 16.5, 3, 0.03), np.random.default_rng(0)
    gains, weights = 10 ** rng.uniform(3, 7, (150, 4)), rng.choice([0, 0.2, 1, 1], (150, 3))
    offers, (thetas, powers) = best_offers(gains, weights, (3, 2), radio, protocol), levels(radio)
    theta, *power = (a.ravel() for a in np.meshgrid(thetas, powers, powers, powers))
    power, binding = np.stack(power, -1), 0
    for b, (gain, weight) in enumerate(zip(gains, weights, strict=True)):
        serves = (rates(gain, theta, power, protocol) >= (3, 2)).all(axis=1)
        own = theta * power[:, 0]
        best = own[serves & (payoff(theta, power, weight, radio) >= 0)].min(initial=np.inf)
        assert offers.feasible[b] == (best < np.inf)
        if offers.feasible[b]:
            assert offers.theta[b] * offers.power_w[b, 0] == pytest.approx(best)
            assert (rates(gain, offers.theta[b], offers.power_w[b], protocol) >= (3, 2)).all()
            as_good = serves & np.isclose(theta, offers.theta[b]) & np.isclose(own, best, 1e-9, 0)
            assert offers.power_w[b, 1:] == pytest.approx(power[as_good, 1:].min(axis=0))
            assert payoff(offers.theta[b], offers.power_w[b], weight, radio) >= 0
        binding += own[serves].min(initial=np.inf) < best
    assert binding > 5


@pytest.mark.parametrize("env_id", IDS[1:3])
@pytest.mark.parametrize("options", [{"primaries": 5, "qos_primary": 5}, {"scenario": "lpwan"}])
def test_no_secondary_is_worse_off_and_every_contract_is_kept(env_id, options):
    s = first_subframe(env_id, **options)
    matched = s.partner >= 0
    assert matched.mean() > 0.5
    assert s.served[matched].all()
    assert (payoff(s.theta, s.power_w, np.ones(3), s.scenario.radio)[matched] >= 0).all()


@pytest.mark.parametrize(
    "keys", [{"relay": "st"}, pytest.param({"protocol": "af"}, marks=pytest.mark.slow)]
)
def test_the_scenarios_protocol_and_relay_are_honoured(keys):
    s = first_subframe("wsp/Allocation-v0", weights=[1, 1, 0.2], **keys)
    weights = np.tile([1, 0.2 if "relay" in keys else 1, 0.2], (200, 1, 1))
    offers = best_offers(s.gain_to_noise[:, 0], weights, (3, 3), Radio(), s.scenario.protocol)
    np.testing.assert_array_equal(s.served, offers.feasible)
    np.testing.assert_array_equal(s.power_w[s.served], offers.power_w[s.served])
    np.testing.assert_allclose(s.wsp[s.served[:, 0]], offers.wsp[s.served], rtol=1e-6)


def test_no_primary_and_secondary_would_both_rather_have_each_other():
    s = first_subframe("wsp/Joint-v0", primaries=4, secondaries=3)
    weights, radio = np.ones((200, 4, 3, 3)), s.scenario.radio
    offers = best_offers(s.gain_to_noise, weights, (3, 3), radio)
    own = np.where(offers.feasible, offers.theta * offers.power_w[..., 0], np.inf)
    gain, held = (
        payoff(offers.theta, offers.power_w, weights, radio),
        s.partner[..., None] == range(3),
    )
    paying = np.where(held, own, np.inf).min(axis=2, keepdims=True)
    getting = np.where(held, gain, -1).max(axis=1, keepdims=True)
    assert not ((own < paying) & (gain > getting)).any()


def test_a_supplied_pair_without_a_contract_sends_as_little_as_it_can():
    s = first_subframe("wsp/Allocation-v0", qos_primary=6, qos_secondary=1.5)
    refused = (s.partner >= 0) & ~s.served
    assert refused.any()
    assert (s.power_w[refused] == Radio().power_levels_w[0]).all()
    assert (payoff(s.theta, s.power_w, np.ones(3), Radio())[s.served] >= 0).all()
