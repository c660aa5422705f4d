"""Amplify-and-forward in the allocators, and which methods and scenarios take it."""

import os
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from oracles import RADIOS, brute_force, network_optimum, primary_snr, random_pairs, rates
from wsp_env import (
    InputError,
    Radio,
    achieved_rates,
    allocate,
    energy_efficiency,
    load_scenario,
    register_allocator,
    schedule,
    weighted_sum_energy_efficiency,
    weighted_sum_power,
)
from wsp_env.compilation.kernels import kernel
from wsp_env.physics.amplify_and_forward import amplified_price
from wsp_env.physics.link import make_pair
from wsp_env.solvers.allocation import api

COARSE = Radio(-20, 20, 5, 0.05)


def awkward_pairs(rng, count):
    """Random pairs, a tenth each with dead links, free nodes, idle links and extreme values."""
    gains, weights, qos = random_pairs(rng, count)
    kind = rng.integers(10, size=(count, 1))
    gains *= (kind != 0) | (rng.random(gains.shape) > 0.3)
    weights *= (kind != 1) | (np.arange(3) != rng.integers(3, size=(count, 1)))
    qos *= (kind != 2) | (rng.random(qos.shape) > 0.5)
    gains = np.where(kind == 3, 10 ** rng.uniform(-30, 60, gains.shape), gains)
    return gains, weights, np.where(kind == 4, qos / 100, qos)


@pytest.mark.parametrize("count", [200, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("radio", RADIOS)
def test_exact_equals_brute_force(radio, count):
    gains, weights, qos = awkward_pairs(np.random.default_rng([count, RADIOS.index(radio)]), count)
    a = allocate(gains, weights, qos, radio=radio, protocol="af")
    expected = [brute_force(*pair, radio, "af") for pair in zip(gains, weights, qos, strict=True)]
    np.testing.assert_allclose(a.wsp, expected, rtol=1e-12)
    assert 0.5 < a.feasible.mean() < 0.95
    reached = rates(gains, a.theta, a.power_w, "af")
    assert (reached >= qos * (1 - 2e-9))[a.feasible].all()
    spent = weighted_sum_power(a.theta, a.power_w, weights)
    np.testing.assert_allclose(spent[a.feasible], a.wsp[a.feasible])


def test_the_other_grid_methods_follow_the_protocol():
    gains, weights, qos = awkward_pairs(np.random.default_rng(0), 300)
    found = {
        method: allocate(gains, weights, qos, method, radio=COARSE, protocol="af", seed=0)
        for method in ("exact", "exhaustive", "max_ee", "random")
    }
    np.testing.assert_allclose(found["exhaustive"].wsp, found["exact"].wsp, rtol=1e-12)
    np.testing.assert_array_equal(found["max_ee"].feasible, found["exact"].feasible)
    for a in found.values():
        assert (rates(gains, a.theta, a.power_w, "af") >= qos * (1 - 2e-9))[a.feasible].all()
    decoded = allocate(gains, weights, qos, "random", radio=COARSE, seed=0)
    assert (found["random"].feasible & ~decoded.feasible).any()
    best, other = (
        energy_efficiency(gains, a.theta, a.power_w, protocol="af")
        for a in (found["max_ee"], found["exact"])
    )
    assert (best >= other * (1 - 1e-12)).all()


def test_the_metrics_of_a_pair_worked_by_hand():
    pair = ([5, 4, 2.5, 3], 0.25, [1, 2, 1])  # 5 + 4·5 / (4 + 5 + 1) = 7, and 3
    np.testing.assert_allclose(achieved_rates(*pair, protocol="af"), [0.75, 1])
    assert energy_efficiency(*pair, protocol="af") == pytest.approx(1.75 / 1.25)
    assert weighted_sum_energy_efficiency(*pair, (3, 5), protocol="af") == pytest.approx(13)


@kernel
def price(gain, weights):
    return amplified_price(make_pair(gain, weights[0], weights[1], weights[2]))


def test_no_powers_beat_the_price_of_snr_and_high_ones_reach_it():
    rng = np.random.default_rng(0)
    power = np.logspace(-8, 8, 321)
    for gain, weights in zip(*(10 ** rng.uniform(-1, 1, (40, k)) for k in (4, 3)), strict=True):
        cost = weights[0] * power[:, None] + weights[1] * power
        least = (cost / primary_snr(gain, power[:, None], power, "af")).min()
        assert 1 - 1e-12 <= least / price(gain, weights) < 1.002


@pytest.mark.parametrize("method", ["exact", "exhaustive"])
@pytest.mark.parametrize(("protocol", "relay"), [("af", "sr"), ("af", "st"), ("df", "st")])
def test_a_schedule_equals_brute_force(protocol, relay, method):
    rng = np.random.default_rng(1)
    gains, weights = 10 ** rng.uniform(2.5, 6, (12, 3, 2, 4)), 10 ** rng.uniform(-1, 1, (12, 7))
    gains[..., 0] = gains[..., :1, 0]
    s = schedule(gains, weights, (3, 2), method, COARSE, protocol=protocol, relay=relay)
    for b in range(len(gains)):
        best = network_optimum(gains[b], weights[b], (3, 2), COARSE, protocol, relay)
        assert (s.outages[b], s.wsp[b]) == pytest.approx(best, rel=1e-12)
    np.testing.assert_allclose((s.node_power_w * weights).sum(axis=1), s.wsp)
    assert s.node_power_w[:, 3:5].any() == (relay == "sr")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newton"}, "'newton' does not apply to protocol 'af': .*convex. Use 'exact'"),
        ({"method": "kkt"}, "'kkt' does not apply to protocol 'af': .*linear"),
        ({"protocol": "AF"}, "Unknown protocol 'AF'. Did you mean 'af'"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(options, message):
    for function in (allocate, schedule):
        with pytest.raises(InputError, match=message):
            function(np.full((1, 1, 4), 1e6), **{"protocol": "af"} | options)


def test_a_continuous_optimum_and_an_unknown_relay_are_refused():
    with pytest.raises(InputError, match=r"grid only\. So does every method for protocol 'af'"):
        allocate([1e6] * 4, discrete=False, protocol="af")
    with pytest.raises(InputError, match="Unknown relay 'pt'"):
        schedule(np.full((1, 1, 4), 1e6), relay="pt")


def test_a_users_method_gets_only_the_protocols_that_it_names(monkeypatch):
    def own(problem):
        return allocate(problem.gain_to_noise, protocol=problem.protocol)

    monkeypatch.setattr(api, "_METHODS", dict(api._METHODS))
    register_allocator("old", own)
    register_allocator("new", own, protocols=("df", "af"))
    gain = [1e6, 0, 0, 1e6]  # only a relay that need not decode can serve it
    assert allocate(gain, method="new", protocol="af").feasible
    assert not allocate(gain, method="new").feasible
    with pytest.raises(InputError, match=r"'old' does not apply .* protocols="):
        allocate(gain, method="old", protocol="af")


@pytest.mark.filterwarnings("error")
def test_the_protocol_alone_makes_a_scenario_whatever_it_starts_from():
    plain, amplifying = load_scenario("network"), load_scenario("network", protocol="af")
    assert (plain.method, amplifying.method) == ("newton", "exact")
    for source in (plain, plain.to_dict(), tomllib.loads(plain.to_toml())):
        assert load_scenario(source, protocol="af") == amplifying
    assert load_scenario(tomllib.loads(amplifying.to_toml())) == amplifying
    assert load_scenario(amplifying, protocol="df") == plain
    assert load_scenario(amplifying, allocator="exact").to_dict()["allocator"] == "exact"


@pytest.mark.parametrize(
    ("source", "overrides"),
    [
        ("pair", {"protocol": "af", "allocator": "newton"}),
        ({"protocol": "af"}, {"allocator": "newton"}),
        ({"base": "pair", "protocol": "af", "allocator": "newton"}, {}),
        ({"base": {"protocol": "af"}, "allocator": "newton"}, {}),
    ],
)
def test_a_scenario_that_asks_for_newton_under_it_is_refused(source, overrides):
    with pytest.raises(InputError, match="'newton' does not apply to protocol = 'af'"):
        load_scenario(source, **overrides)


@pytest.mark.slow
def test_decode_and_forward_compiles_nothing_of_it(tmp_path):
    code = """
import wsp_env
from wsp_env.physics import amplify_and_forward, link
from wsp_env.solvers.allocation import exact_amplified

assert wsp_env.allocate([1e6] * 4, method="exact").feasible and link.primary_snr._bare.signatures
assert not amplify_and_forward.amplified_snr._bare.signatures
assert not exact_amplified.exact_amplified._bare.signatures
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
