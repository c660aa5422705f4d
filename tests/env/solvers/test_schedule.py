"""`schedule`, and `encode_action` on the raw ids."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import ALL_IDS, IDS, SPACES
from oracles import RADIOS, network_optimum, partial_matchings, rates
from wsp_env import InputError, Radio, allocate, decode_observation, schedule

SCHEDULED = [s for s in SPACES if not any(task in s[0] for task in ("Weights", "Rates", "Margins"))]


def random_networks(rng, count, m, n):
    gains = 10 ** rng.uniform(2, 7, (count, m, n, 4))
    gains[..., 0] = 10 ** rng.uniform(0, 5, (count, m, 1))
    gains[..., 1:][rng.random((count, m, n, 3)) < 0.05] = 0
    return gains


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 1), (1, 3), (3, 3), (4, 2)])
def test_it_equals_brute_force_over_all_partial_matchings(m, n):
    rng = np.random.default_rng(10 * m + n)
    radio, qos = RADIOS[m % len(RADIOS)], rng.uniform(0.5, 4, 2)
    gains, weights = random_networks(rng, 40, m, n), 10 ** rng.uniform(-1, 1, (40, m + 2 * n))
    found = schedule(gains, weights, qos, radio=radio)
    for b in range(40):
        outages, wsp = network_optimum(gains[b], weights[b], qos, radio)
        assert (found.outages[b], found.wsp[b]) == (outages, pytest.approx(wsp, rel=1e-9))
        for primary in np.flatnonzero(found.partner[b] >= 0):
            gain = gains[b, primary, found.partner[b, primary]]
            achieved = rates(gain, found.theta[b, primary], found.power_w[b, primary])
            assert (achieved >= qos * (1 - 1e-9)).all()
    np.testing.assert_allclose((weights * found.node_power_w).sum(axis=1), found.wsp, rtol=1e-12)


def test_shapes_follow_the_leading_dimensions_and_roles_spread_over_nodes():
    gains = random_networks(np.random.default_rng(0), 6, 3, 2).reshape(2, 3, 3, 2, 4)
    by_role, by_node = schedule(gains, (4, 2, 1)), schedule(gains, [4, 4, 4, 2, 2, 1, 1])
    shapes = [(2, 3, 3), (2, 3, 3), (2, 3, 3, 3), (2, 3), (2, 3), (2, 3, 7)]
    assert [field.shape for field in by_role] == shapes
    np.testing.assert_equal(by_role, by_node)
    np.testing.assert_equal(tuple(schedule(gains[1, 2], (4, 2, 1))), [f[1, 2] for f in by_role])


def test_a_given_matching_is_kept_and_the_best_of_them_is_the_free_choice():
    gains = random_networks(np.random.default_rng(1), 30, 3, 2)
    kept = [schedule(gains, partner=partner) for partner in partial_matchings(3, 2)]
    for partner, found in zip(partial_matchings(3, 2), kept, strict=True):
        assert ((found.partner == partner) | (found.partner == -1)).all()
    free = schedule(gains)
    for b in range(30):
        assert min((s.outages[b], s.wsp[b]) for s in kept) == (free.outages[b], free.wsp[b])


def test_any_method_of_allocate_and_any_allocations_can_be_matched():
    gains, radio = random_networks(np.random.default_rng(2), 5, 2, 3), Radio(-20, 20, 4, 0.04)
    exact = schedule(gains, radio=radio)
    np.testing.assert_allclose(schedule(gains, method="exhaustive", radio=radio).wsp, exact.wsp)
    cautious = allocate(gains / 4, radio=radio)
    found = schedule(gains / 4, radio=radio, pairs=cautious)
    np.testing.assert_equal(found, schedule(gains / 4, method="newton", radio=radio))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gain_to_noise": np.ones((3, 4))}, r"shape \(\.\.\., M, N, 4\)"),
        ({"gain_to_noise": -np.ones((2, 3, 4))}, "linear, not dB"),
        ({"weights": np.ones(5)}, r"\(\.\.\., 8\) for each node"),
        ({"weights": (0, 0, 0)}, "all zero"),
        ({"weights": np.ones((4, 3))}, "do not broadcast"),
        ({"qos": np.ones((5, 2))}, r"qos must have shape \(2,\)"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"radio": {"p_max_dbm": 3}}, "wsp_env.Radio"),
        ({"partner": [1, 1]}, "uses secondary 1 twice"),
        ({"partner": [0, 3]}, r"from -1 to 2, but entry \[1\] is 3"),
        ({"partner": [0, 1, 2]}, r"partner must have shape \(\.\.\., 2\)"),
        ({"pairs": allocate(np.full((2, 4), 1e6))}, r"pairs must hold \(5, 2, 3\)"),
        ({"pairs": allocate(np.full((5, 2, 3, 4), 1e6), discrete=False)}, "off the grid"),
    ],
)
def test_bad_input_to_schedule_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        schedule(**{"gain_to_noise": np.full((5, 2, 3, 4), 1e6)} | arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("batch", [(), (16,)])
@pytest.mark.parametrize(
    ("env_id", "action_type"), [s for s in SCHEDULED if s != ("wsp/Allocation-v1", "indexed")]
)
def test_an_agent_made_of_schedule_and_encode_action_has_no_regret(env_id, action_type, batch):
    options = {"scenario": "network", "secondaries": 3, "weights": (2, 1, 5), "allocator": "exact"}
    make = (lambda spec, **o: gym.make_vec(spec, *batch, **o)) if batch else gym.make
    env = make(gym.spec(env_id), action_type=action_type, qos_primary=5, **options)
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        seen = decode_observation(observation, env.unwrapped.scenario)
        s = schedule(seen.gain_to_noise, seen.weights, qos=(5, 3))
        action = env.unwrapped.encode_action(
            observation, partner=s.partner, theta=s.theta, power_w=s.power_w
        )
        assert action in env.action_space
        observation, *_ = env.step(action)
        played = env.unwrapped.last_subframe
        assert not played.regret_db.any()
        np.testing.assert_array_equal(played.power_w, s.power_w)


@pytest.mark.parametrize("env_id", ["wsp/Weights-v0", "wsp/Weights-v1"])
def test_weights_are_played_as_given_and_other_arguments_are_left_alone(env_id):
    env = gym.make(env_id, primaries=1, secondaries=2, weights=(1, 2, 1))
    observation, _ = env.reset(seed=0)
    for weights, expected in [((4, 1, 2), [4, 1, 1, 2, 2]), ([1, 9, 3, 2, 1], [1, 9, 3, 2, 1])]:
        env.step(env.unwrapped.encode_action(observation, weights=weights, partner=[0]))
        played = env.unwrapped.last_subframe.weights
        np.testing.assert_allclose(played / played[0], np.divide(expected, expected[0]), rtol=1e-5)


@pytest.mark.parametrize("env_id", ["wsp/Joint-v0", "wsp/Joint-v1"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"partner": [2, 2]}, "uses secondary 2 twice"),
        ({"partner": [0, 0.5]}, "whole numbers"),
        ({"partner": [0, 1, 2]}, r"partner must have shape \(2,\), not \(3,\)"),
        ({"theta": [0.3]}, r"theta must have shape \(2,\) or \(2, 3\)"),
        ({"power_w": np.ones(3)}, r"power_w must have shape \(2, 3\)"),
        ({"theta": [0.3, 0.3021]}, r"theta is off the grid: 0.3021 .*nearest is 0.3;"),
        ({"theta": [0.3, 0]}, "theta is off the grid: 0 "),
        ({"theta": [0.3, np.nan]}, "theta is off the grid: nan"),
        ({"power_w": np.full((2, 3), 0.11)}, "power_w is off the grid: 0.11 .*nearest is 0.1;"),
        ({"power_w": np.full((2, 3), 20.0)}, "power_w is off the grid"),
        ({"theta": None}, "needs theta"),
    ],
)
def test_bad_input_to_encode_action_is_named(env_id, change, message):
    env = gym.make(env_id, primaries=2, secondaries=3).unwrapped
    decision = {"partner": [1, 0], "theta": [0.3, 0.3], "power_w": np.full((2, 3), 0.1)}
    with pytest.raises(InputError, match=message):
        env.encode_action(env.reset(seed=0)[0], **decision | change)


def test_levels_for_another_matching_than_the_supplied_one_are_warned_of():
    env = gym.make(IDS[0], scenario="network").unwrapped
    observation, _ = env.reset(seed=0)
    seen = decode_observation(observation, env.scenario)
    s = schedule(seen.gain_to_noise, partner=np.roll(seen.partner, 1))
    with pytest.warns(UserWarning, match="go to other pairs"):
        env.encode_action(observation, partner=s.partner, theta=s.theta, power_w=s.power_w)


def test_an_observation_of_another_task_is_refused():
    observation, _ = gym.make(IDS[3]).reset(seed=0)
    with pytest.raises(InputError, match="another task"):
        gym.make(IDS[1]).unwrapped.encode_action(observation, partner=[0, 1, 2, 3])


@pytest.mark.parametrize(("m", "n"), [(2, 19), (1, 1), (3, 2), (5, 3), (1, 8), (9, 5)])
def test_every_ids_observation_decodes_even_where_sizes_coincide(m, n):
    gains = {}
    for env_id in ALL_IDS:
        env = gym.make(env_id, scenario="lifetime", primaries=m, secondaries=n)
        seen = decode_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
        gains[env_id] = seen.gain_to_noise
    from_logarithms = gains.pop("wsp/Margins-v0")  # it has no raw copy
    assert not np.ptp(list(gains.values()), axis=0).any()
    np.testing.assert_allclose(from_logarithms, gains["wsp/Joint-v0"], rtol=1e-5)
