"""Every task under either protocol, and with either node as the relay."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, special

from helpers import ALL_IDS, Scripted, subframes
from oracles import levels, network_optimum, rates
from wsp_agents import make_agent
from wsp_env import InputError, Radio, decode_observation, lifetime_bound, load_scenario

OTHERS = [("af", "sr"), ("af", "st"), ("df", "st")]
COARSE = Radio(-20, 20, 5, 0.05)
SMALL = {"scenario": "network", "primaries": 2, "secondaries": 3}


def outage_in_closed_form(protocol, needed, snr):
    """On unit Rayleigh links with equal powers. The relayed SNR has a Bessel law."""
    if protocol == "df":
        return 1 - np.exp(-2 * needed / snr) * (1 + needed / snr)

    def density(relayed):  # of the direct link's bringing the rest, times the relay's falling short
        z = 2 * np.sqrt(relayed * (relayed + 1)) / snr
        short = 1 - z * np.exp(-2 * relayed / snr) * special.k1(z)
        return short * np.exp(-(needed - relayed) / snr) / snr

    return integrate.quad(density, 0, needed)[0]


@pytest.mark.parametrize("snr_db", [8, 20])
@pytest.mark.parametrize("protocol", ["df", "af"])
def test_outage_at_fixed_powers_matches_the_closed_form(protocol, snr_db):
    env = gym.make_vec(
        "wsp/Allocation-v0",
        2000,
        protocol=protocol,
        qos_primary=0.5,  # at θ = 1/4, an SNR of 3
        qos_secondary=0,
        radio=Radio(0, 60, 30, 0.25),
        path_loss={"exponent": 0},
        noise={"density_dbm_hz": -snr_db},
        fading={"correlation": 0},
    )
    env.reset(seed=0)
    lowest = -np.ones(env.action_space.shape)
    outages = np.mean([env.step(lowest)[4]["outages"] for _ in range(100)]) / 2
    expected = outage_in_closed_form(protocol, 3, 10 ** (snr_db / 10))
    assert outages == pytest.approx(expected, abs=4 * np.sqrt(expected / 200_000))


@pytest.mark.parametrize(("protocol", "relay"), OTHERS)
def test_the_optimum_equals_brute_force_and_energy_leaves_the_relays_battery(protocol, relay):
    weights = np.array([1, 2, 0, 1, 0, 0.5, 4, 3])
    options = {"protocol": protocol, "relay": relay, "weights": weights, "battery_j": 1.0}
    env = gym.make("wsp/Joint-v0", **SMALL, **options, radio=COARSE)
    charge_j, relayed = np.ones(8), 0
    for s, _, _ in subframes(env, make_agent("exact", env), steps=15):
        best = network_optimum(s.gain_to_noise, weights, (3, 3), COARSE, protocol, relay)
        assert (s.outages, s.wsp) == pytest.approx(best, rel=1e-5)
        assert s.optimal_cost == s.cost
        for m, (n, theta, power) in enumerate(zip(s.partner, s.theta, s.power_w, strict=True)):
            charge_j[m] -= 1e-3 * power[0] * (theta if n >= 0 else 1)
            if n >= 0:
                charge_j[{"sr": 2, "st": 5}[relay] + n] -= 1e-3 * theta * power[1]
                charge_j[5 + n] -= 1e-3 * (1 - 2 * theta) * power[2]
                expected = rates(s.gain_to_noise[m, n], theta, power, protocol)
                np.testing.assert_allclose(s.rates[m], expected)
                relayed += 1
        np.testing.assert_allclose(1 - s.charge_j, 1 - charge_j, rtol=1e-6)
    assert relayed > 15


@pytest.mark.parametrize(("relay", "metres"), [("sr", [50, 30, 40, 50]), ("st", [50, 40, 30, 50])])
def test_ps_and_sp_are_the_relays_paths_with_its_noise(relay, metres):
    positions = {"pt": [[0, 0]], "pr": [[30, 40]], "sr": [[30, 0]], "st": [[0, 40]]}
    noise = {"density_dbm_hz": 30, "device_figure_db": 10, "base_figure_db": 20}
    env = gym.make(
        "wsp/Allocation-v0",
        scenario="paper",
        relay=relay,
        geometry={"positions": positions},
        noise=noise,
    )
    seen = decode_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
    expected = np.power(metres, -3.8) / [100, 10, 100, 10]
    np.testing.assert_allclose(seen.gain_to_noise[0, 0], expected, rtol=1e-5)


@pytest.mark.filterwarnings("error:.*(relay|protocol|allocator)")
@pytest.mark.parametrize("env_id", ALL_IDS)
def test_the_reference_plays_every_id(env_id):
    options = {"protocol": "af", "relay": "st", "subframes": 20, "primaries": 2, "secondaries": 3}
    env = gym.make(env_id, **options, weights=[1, 0, 3])
    played = [s for s, _, _ in subframes(env, make_agent("reference", env))]
    assert played[-1].cost > 0
    for s in played:
        assert s.cost == pytest.approx(s.reference_cost, rel=1e-5)
        assert s.cost >= s.optimal_cost
        assert not s.energy_j[2:5].any()


@pytest.mark.parametrize("name", ["greedy", "max_power", "margin:3"])
def test_the_analytical_agents_serve_whoever_they_pair(name):
    gains = 10 ** np.random.default_rng(0).uniform(2, 6, (40, 1, 1, 4))
    env = gym.make("wsp/Allocation-v0", protocol="af", channel=Scripted(gains), subframes=40)
    played = [s for s, _, _ in subframes(env, make_agent(name, env))]
    assert 10 < sum(s.partner[0] == 0 for s in played) < 40
    assert not any(s.excess_outages for s in played)


@pytest.mark.parametrize("action_type", ["box", "discrete", "indexed"])
def test_every_action_of_the_margins_serves_the_pair_on_the_report(action_type):
    env = gym.make_vec("wsp/Allocation-v1", 200, protocol="af", action_type=action_type)
    env.reset(seed=0)
    env.action_space.seed(0)
    for step in range(10):
        action = env.action_space.sample()
        env.step(np.sign(action) if step % 2 and action_type == "box" else action)
        s = env.last_subframe
        paired = s.partner[:, 0] == 0
        assert paired.mean() > 0.9
        assert (rates(s.gain_to_noise[:, 0], s.theta, s.power_w, "af")[paired] > 3 - 1e-8).all()


def serving(gain):
    """Every (θ, p_p, p_r, p_s) of the coarse radio that serves a pair."""
    theta, power = levels(COARSE)
    points = np.array(list(itertools.product(theta, power, power, power)))
    return points[(rates(gain, points[:, 0], points[:, 1:], "af") >= 3).all(axis=1)]


GAINS = [[1e3, 1e6, 1e5, 1e5], [1e6, 1e2, 1e4, 1e6], [0, 1e5, 1e7, 1e5], [1e5, 0, 0, 1e6]]


@pytest.mark.parametrize("action_type", ["box", "discrete"])
@pytest.mark.parametrize("gain", GAINS)
def test_every_allocation_that_serves_has_an_action(gain, action_type):
    points, channel = serving(np.array(gain)), Scripted([[[gain]]])
    options = {"protocol": "af", "radio": COARSE, "channel": channel, "action_type": action_type}
    env = gym.make_vec("wsp/Allocation-v1", len(points), **options)
    observation, _ = env.reset(seed=0)
    env.step(env.encode_action(observation, theta=points[:, :1], power_w=points[:, None, 1:]))
    s = env.last_subframe
    np.testing.assert_allclose(np.column_stack([s.theta, s.power_w[:, 0]]), points)


@pytest.mark.parametrize("gain", GAINS)
def test_no_mask_hides_an_allocation_that_serves(gain):
    options = {"protocol": "af", "radio": COARSE, "channel": Scripted([[[gain]]])}
    env = gym.make("wsp/Allocation-v0", action_type="discrete", **options)
    env.reset(seed=0)
    masks, (theta, power) = env.unwrapped.action_masks(), levels(COARSE)
    used = zip([theta, power, power, power], serving(np.array(gain)).T, strict=True)
    assert masks[np.concatenate([np.isin(*entry) for entry in used])].all()
    assert not masks.all()


def test_a_pairs_view_shows_the_weight_and_charge_of_its_relay():
    options = {"weights": [1, 0, 0.1], "battery_j": 1e-4, "relay": "st"}
    env = gym.make("wsp/Allocation-v1", **options)
    env.reset(seed=0)
    observation = env.step(np.zeros(4, np.float32))[0]
    row = dict(zip(env.unwrapped.codings.observations.features, observation, strict=False))
    assert row["weight_relay"] == row["weight_st"] == pytest.approx(-10 / 12)
    assert row["spent_relay"] == row["spent_st"] > 0


@pytest.mark.parametrize(("protocol", "relay"), OTHERS)
def test_the_lifetime_bound_is_above_every_policy_and_near_the_best(protocol, relay):
    options = SMALL | {"protocol": protocol, "relay": relay, "battery_j": 2e-5, "subframes": 2000}
    env = gym.make("wsp/Weights-v0", **options)
    lives = [
        list(subframes(env, make_agent(name, env), seed=1))[-1][0].lifetime
        for name in ("equal", "exponential", "adaptive")
    ]
    assert 20 < max(lives) <= lifetime_bound(seed=1, **options).subframes < 1.3 * max(lives)


def test_the_bound_of_rates_is_below_every_schedule_and_near_the_best():
    radio, rng = Radio(-10, 20, 2, 0.05), np.random.default_rng(0)
    theta, power = levels(radio)
    points = np.array(list(itertools.product(theta, power, power, power)))
    theta, power = points[:, 0], points[:, 1:]
    wsp = theta * (power[:, 0] + 2 * power[:, 1]) + (1 - 2 * theta) * 2 * power[:, 2]
    for gain in 10 ** rng.uniform(4, 5, (8, 4)) * [0.1, 1, 1, 1]:
        options = {"protocol": "af", "relay": "st", "weights": [1, 0, 2], "radio": radio}
        env = gym.make("wsp/Rates-v0", **options, channel=Scripted([[[gain]]]), subframes=20)
        *_, (s, _, _) = subframes(env, make_agent("reference", env))
        steady = wsp[(rates(gain, theta, power, "af") >= 3).all(axis=1)].min()
        assert not s.outages
        assert steady / 1.8 < s.optimal_cost <= min(s.cost, steady)


def test_weights_that_no_longer_count_are_warned_of_or_refused():
    with pytest.warns(UserWarning, match="weights has no effect on an SR's power"):
        load_scenario("pair", relay="st", weights=[1, 5, 1])
    with pytest.raises(InputError, match="no SR sends"):
        load_scenario("pair", relay="st", weights=[0, 1, 0])
