import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import IDS, Scripted, channel_samples, subframes
from oracles import levels, network_optimum, random_pairs, rates
from wsp_agents import make_agent
from wsp_env import Radio, allocate, decode_observation, schedule

P_MAX = Radio().p_max_w


def random_network(rng, steps, m, n):
    """Gains with infeasible pairs, dead links and primaries that cannot transmit directly."""
    gains = 10 ** rng.uniform(2, 7, (steps, m, n, 4))
    gains[..., 0] = 10 ** rng.uniform(0, 5, (steps, m, 1))
    gains[..., 1:][rng.random((steps, m, n, 3)) < 0.05] = 0
    return gains


@pytest.mark.parametrize(("m", "n"), [(4, 2), (3, 3), (2, 4), (1, 1), (3, 1)])
def test_the_optimum_equals_brute_force_over_all_partial_matchings(m, n):
    rng = np.random.default_rng(m * 10 + n)
    weights = 10 ** rng.uniform(-1, 1, m + 2 * n)
    channel = Scripted(random_network(rng, 100, m, n))
    env = gym.make("wsp/Joint-v0", primaries=m, secondaries=n, weights=weights, channel=channel)
    kinds = set()
    for s, _, info in subframes(env, make_agent("exact", env)):
        outages, wsp = network_optimum(s.gain_to_noise, s.weights, (3, 3), Radio())
        assert info["outages"] == outages
        assert info["optimal_cost"] == info["cost"] == pytest.approx(wsp, rel=1e-9, abs=0)
        kinds |= set(zip(s.partner >= 0, s.served, strict=True))
    np.testing.assert_allclose(s.weights, weights, rtol=1e-6)
    assert kinds == {(True, True), (False, True), (False, False)}  # paired, direct, silent


@pytest.mark.parametrize("method", ["newton", "exact"])
def test_the_simulators_allocator_is_allocate_to_the_bit(method):
    gains, weights, _ = random_pairs(np.random.default_rng(0), 100_000)
    weights[::2] = 1  # W is flat where all powers are on the floor
    ours = schedule(gains[:, None, None], weights, method=method)
    expected = allocate(gains, weights, method=method)
    np.testing.assert_array_equal(np.where(ours.partner[:, 0] < 0, np.inf, ours.wsp), expected.wsp)
    np.testing.assert_array_equal(ours.theta[:, 0], expected.theta)


def test_newton_is_within_three_percent_of_exact_on_pair():
    gains = channel_samples(1000, 20)[0]
    newton, exact = allocate(gains), allocate(gains, method="exact")
    assert 1 < (newton.wsp[exact.feasible] / exact.wsp[exact.feasible]).mean() <= 1.03


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    env_id=st.sampled_from(IDS),
    m=st.integers(1, 4),
    n=st.integers(1, 4),
    qos=st.tuples(*[st.sampled_from([0, 0.5, 3, 7])] * 2),
    weights=st.tuples(*[st.sampled_from([0, 1e-3, 1, 50])] * 3).filter(any),
    frame=st.sampled_from([1, 3]),
    delay=st.sampled_from([0, 1]),
    noise=st.sampled_from([0.02, 0.2, 2]),
)
def test_no_action_costs_less_than_the_optimum(env_id, m, n, qos, weights, frame, delay, noise):
    options = {"primaries": m, "secondaries": n, "qos_primary": qos[0], "qos_secondary": qos[1]}
    options |= {"weights": weights, "subframes_per_frame": frame, "report.delay": delay}
    env = gym.make_vec(env_id, 64, scenario="network", **options)
    agent = make_agent("reference" if "Weights" in env_id else "exact", env)
    rng, (observation, _) = np.random.default_rng(0), env.reset(seed=0)
    for _ in range(10):
        action = agent.predict(observation)[0]
        observation, reward, *_, info = env.step(action + rng.normal(0, noise, action.shape))
        assert (info["cost"] >= info["optimal_cost"]).all()
        assert (info["reference_cost"] >= info["optimal_cost"] * (1 - 1e-12)).all()
        assert (info["excess_outages"] >= 0).all()
        assert np.isfinite(reward).all()


def test_the_record_follows_from_the_letters_equations():
    weights = np.array([2, 1, 0.5, 0.25, 3, 1.5, 0])
    options = {"primaries": 3, "secondaries": 2, "weights": weights, "report.delay": 1}
    env = gym.make("wsp/Joint-v0", **options)
    theta_levels, power_levels = levels(Radio())
    outcomes = set()
    for s, reward, info in subframes(env, make_agent("margin:1", env)):
        energy, served = np.zeros(7), 0
        for m, n in enumerate(s.partner):
            if n < 0:
                ok = np.log2(1 + s.gain_to_noise[m, 0, 0] * s.power_w[m, 0]) >= 3
                energy[m] = s.power_w[m, 0]
            else:
                ok = (rates(s.gain_to_noise[m, n], s.theta[m], s.power_w[m]) >= 3).all()
                shares = [s.theta[m], s.theta[m], 1 - 2 * s.theta[m]]
                energy[[m, 3 + n, 5 + n]] = shares * s.power_w[m]
                assert np.isclose(s.theta[m], theta_levels).any()
                assert np.isclose(s.power_w[m, :, None], power_levels, atol=0).any(1).all()
            assert s.served[m] == ok
            served += ok * (1 + (n >= 0))
            outcomes.add((n >= 0, ok))
        fewest, least = network_optimum(s.gain_to_noise, weights, (3, 3), Radio())
        cost = weights @ energy + (5 - served - fewest) * 3 * P_MAX * 3
        np.testing.assert_allclose(s.energy_j, energy * 1e-3, rtol=1e-12)
        assert info["outages"] == 5 - served
        assert info["wsp"] == pytest.approx(weights @ energy, rel=1e-6)
        assert info["cost"] == pytest.approx(cost, rel=1e-6)
        assert reward == pytest.approx(-np.log10(cost / least), abs=1e-6)
    assert len(outcomes) == 4


def test_where_nobody_can_be_served_everyone_is_silent_and_the_reward_is_zero():
    env = gym.make("wsp/Joint-v0", scenario="pair", channel=Scripted(np.zeros((1, 1, 1, 4))))
    observation, _ = env.reset(seed=0)
    assert not decode_observation(observation, env.unwrapped.scenario).gain_to_noise.any()
    _, reward, _, _, info = env.step(np.ones(5))
    assert (reward, info["cost"], info["outages"], info["excess_outages"]) == (0, 0, 2, 0)


def test_a_matching_is_held_and_an_infeasible_held_pair_counts_as_unmatched():
    gains = np.full((4, 2, 2, 4), 1e6)
    gains[1, 0, 1, 3] = 0
    options = {"primaries": 2, "secondaries": 2, "subframes_per_frame": 3}
    env = gym.make("wsp/Matching-v0", action_type="discrete", channel=Scripted(gains), **options)
    env.reset(seed=0)
    played, seen = [], []
    for action in ([1, 0], [0, 1], [2, 2], [1, 1]):
        observation = decode_observation(env.step(action)[0], env.unwrapped.scenario)
        played.append(env.unwrapped.last_subframe.partner.tolist())
        seen.append((observation.partner.tolist(), observation.frame_position))
    assert played == [[1, 0], [-1, 0], [1, 0], [1, -1]]
    assert seen == [([1, 0], 1), ([1, 0], 2), ([-1, -1], 0), ([1, -1], 1)]


def test_scores_select_the_positive_pairs_with_the_largest_total():
    channel = Scripted(np.full((1, 2, 2, 4), 1e6))
    env = gym.make("wsp/Matching-v0", primaries=2, secondaries=2, channel=channel)
    env.reset(seed=0)
    for scores, partner in [
        ([0.9, 0.6, 0.6, -1], [1, 0]),
        ([0.9, 0.3, 0.3, -1], [0, -1]),
        ([0, 0, 0, 0], [-1, -1]),
    ]:
        env.step(scores)
        assert env.unwrapped.last_subframe.partner.tolist() == partner


def test_actions_snap_to_the_nearest_level():
    env = gym.make("wsp/Allocation-v0", scenario="paper")
    env.reset(seed=0)
    env.step([1, -1, -1 + 2 * 10.4 / 63, -1 + 2 * 10.6 / 63])
    s = env.unwrapped.last_subframe
    assert s.theta[0] == 0.495
    np.testing.assert_allclose(10 * np.log10(s.power_w[0]) + 30, [-40, -30, -29])


@pytest.mark.parametrize("env_id", IDS)
def test_energy_is_conserved_and_a_death_ends_the_episode(env_id):
    capacity = np.array([2e-5, 3e-5, np.inf, 1e-5, 2e-5, 4e-5])
    energy = {"amplifier_efficiency": 0.4, "idle_w": 1e-5}
    env = gym.make(env_id, primaries=2, secondaries=2, battery_j=capacity, energy=energy)
    agent, charge = make_agent("reference", env), capacity.copy()
    observation, _ = env.reset(seed=2)
    completed, total = 0, 0.0
    while True:
        observation, reward, terminated, truncated, info = env.step(agent.predict(observation)[0])
        s, total = env.unwrapped.last_subframe, total + reward
        charge -= s.energy_j
        np.testing.assert_array_equal(s.charge_j, charge)
        seen = decode_observation(observation, env.unwrapped.scenario)
        np.testing.assert_allclose(seen.charge_j, charge, rtol=1e-6)
        if terminated or truncated:
            break
        completed += 1
        assert s.energy_j.sum() == pytest.approx(1e-3 * (info["wsp"] / 0.4 + 6e-5), rel=1e-12)
    assert (charge >= 0).all()
    assert info["lifetime"] == completed > 3
    assert np.isfinite(capacity[info["depleted"]])
    assert info["depleted"] >= 0
    assert (terminated, truncated) == ("Weights" in env_id, "Weights" not in env_id)
    assert total == completed if terminated else total <= 0


def test_the_number_of_links_served_does_not_depend_on_the_weights():
    def outages(agent):
        channel = Scripted(random_network(np.random.default_rng(0), 300, 4, 3))
        options = {"secondaries": 3, "battery_j": 1e3, "subframes": 300, "channel": channel}
        env = gym.make("wsp/Weights-v0", **options)
        return [info["outages"] for *_, info in subframes(env, make_agent(agent, env, seed=0))]

    assert outages("random") == outages("equal") == outages("priorities:0,1,0")
    assert len(set(outages("equal"))) > 2


@pytest.mark.parametrize("env_id", IDS)
def test_scaling_all_weights_changes_nothing_but_the_unit_of_cost(env_id):
    def run(scale):
        env = gym.make(env_id, weights=scale * np.array([3, 1, 0.2]), subframes=30)
        return list(subframes(env, make_agent("random", env, seed=0)))

    for (a, reward_a, _), (b, reward_b, _) in zip(run(1), run(1e7), strict=True):
        np.testing.assert_array_equal(a.energy_j, b.energy_j)
        assert reward_a == pytest.approx(reward_b, abs=1e-12)
        assert b.cost == pytest.approx(1e7 * a.cost)


def test_in_weights_only_the_ratios_of_the_action_matter():
    def step(action):
        env = gym.make("wsp/Weights-v0")
        env.reset(seed=0)
        return env.step(action)[4], env.unwrapped.last_subframe.weights

    action = np.arange(12) / 16
    assert step(action)[0] == step(action - 0.75)[0] != step(np.zeros(12))[0]
    assert step(-np.ones(12))[0] == step(np.zeros(12))[0]
    np.testing.assert_allclose(10 * np.log10(step(action)[1]), 60 * (action - action[-1]))


@pytest.mark.parametrize("env_id", IDS[:3])
def test_a_weight_policy_drives_the_observation_the_cost_and_the_optimum(env_id):
    env = gym.make(env_id, primaries=2, secondaries=2, battery_j=2e-5, weight_policy="inverse")
    agent, (observation, _) = make_agent("reference", env), env.reset(seed=2)
    for _ in range(10):
        seen = decode_observation(observation, env.unwrapped.scenario)
        np.testing.assert_allclose(seen.weights, seen.charge.min() / seen.charge, rtol=1e-6)
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        s = env.unwrapped.last_subframe
        least = network_optimum(s.gain_to_noise, seen.weights, (3, 3), Radio())[1]
        assert info["optimal_cost"] == pytest.approx(least, rel=1e-9)
        assert info["cost"] == info["reference_cost"]
        assert info["cost"] == pytest.approx(seen.weights @ s.energy_j / 1e-3, rel=1e-9)
    assert np.ptp(seen.weights) > 0.05


@pytest.mark.parametrize("env_id", [*IDS[:3], "wsp/Rates-v0", "wsp/Margins-v0"])
def test_a_weight_policy_sees_the_matching_and_the_debts_of_the_coming_subframe(env_id):
    class Recorder:
        def weights(self, observation):
            self.partner, self.owed = observation.partner[0], observation.owed[0]
            return np.ones(6)

    policy, size = Recorder(), {"primaries": 2, "secondaries": 2, "subframes_per_frame": 3}
    env = gym.make(env_id, weight_policy=policy, **size)
    for seed in range(2):  # the second episode starts while the first one holds a matching
        observation, _ = env.reset(seed=seed)
        for subframe in range(5):
            seen = decode_observation(observation, env.unwrapped.scenario)
            is_held = subframe % 3 > 0
            assert not is_held or (seen.partner >= 0).any()
            np.testing.assert_array_equal(policy.partner, seen.partner if is_held else -1)
            np.testing.assert_array_equal(policy.owed, seen.owed * [1, is_held])
            observation = env.step(np.full(env.action_space.shape, 0.1))[0]


def test_named_rewards():
    def rewards(env_id, name, agent):
        env = gym.make(env_id, reward=name, subframes=40)
        played = list(subframes(env, make_agent(agent, env, seed=0)))
        return np.array([r for _, r, _ in played]), np.array([i["cost"] for *_, i in played])

    plain, cost = rewards(IDS[0], "cost", "random")
    np.testing.assert_array_equal(plain, -cost)
    np.testing.assert_array_equal(rewards(IDS[0], lambda s: -s.cost, "random")[0], plain)
    assert (rewards(IDS[0], "graded", "exact")[0] == 0).all()
    assert rewards(IDS[0], "graded", "random")[0].mean() < -1
    priced = [rewards(IDS[3], "scarcity", a)[0].mean() for a in ("random", "equal", "exponential")]
    assert 0 < priced[0] < priced[1] < priced[2] <= 1
