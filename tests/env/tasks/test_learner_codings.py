"""The `-v1` ids: other codings for the same episodes."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import gmean

from helpers import LEARNER_IDS, SPACES, Scripted
from oracles import RADIOS, levels, rates
from wsp_agents import make_agent
from wsp_env import InputError, allocate, decode_observation, load_scenario
from wsp_env.envs.episodes import play_episodes
from wsp_env.scenarios.loading import BUILT_IN

V1 = [env_id for env_id in LEARNER_IDS if env_id.endswith("v1")]
DISCRETE = [(env_id, kind) for env_id, kind in SPACES if kind != "box"]
AWKWARD = {
    "scenario": "urban",
    "primaries": 4,
    "secondaries": 3,
    "weights": [0.3, 0, 7],
    "qos_primary": 3,
    "report": {"delay": 1, "error_db": 1},
}


def play(env_id, name, steps=12, **options):
    env = gym.make_vec(gym.spec(env_id), 24, subframes=8, **options)
    agent, (observation, _), played = make_agent(name, env), env.reset(seed=0), []
    for _ in range(steps):
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        seen = decode_observation(observation, env.scenario)
        named = [
            seen.gain_to_noise,
            seen.mean_gain_to_noise,
            seen.weights,
            seen.partner,
            seen.charge,
        ]
        played.append((info, terminated, truncated, named))
    return played


@pytest.mark.filterwarnings("error", "ignore:.*nothing to decide")
@pytest.mark.parametrize("options", [*({"scenario": name} for name in BUILT_IN), AWKWARD])
@pytest.mark.parametrize("env_id", V1)
def test_analytical_agents_play_both_versions_alike_to_the_bit(env_id, options):
    others = ["exact", "greedy", "max_power", "margin:3"] * ("Weights" not in env_id)
    for name in ("reference", *others):
        np.testing.assert_equal(
            play(env_id, name, **options), play(env_id[:-1] + "0", name, **options)
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"scenario": "network", "qos_primary": 5}, AWKWARD])
@pytest.mark.parametrize(
    ("env_id", "action_type"),
    [
        ("wsp/Allocation-v1", "discrete"),
        ("wsp/Matching-v1", "discrete"),
        ("wsp/Matching-v1", "indexed"),
    ],
)
def test_discrete_actions_can_play_the_reference(env_id, action_type, options):
    for info, *_ in play(env_id, "reference", action_type=action_type, **options):
        np.testing.assert_array_equal(info["cost"], info["reference_cost"])


@pytest.mark.parametrize("env_id", LEARNER_IDS)
@pytest.mark.parametrize("scenario", BUILT_IN)
def test_observations_are_centred_and_scaled(env_id, scenario):
    env = gym.make_vec(env_id, 128, scenario=scenario)
    observations = [env.reset(seed=0)[0]]
    observations += [env.step(np.zeros(env.action_space.shape))[0] for _ in range(10)]
    observations = np.concatenate(observations)
    assert abs(observations.mean(axis=0)).max() < 2.5
    assert 0.1 < observations.std(axis=0).max() < 2


def test_observations_tell_rates_and_radios_apart():
    def visible(**changes):
        observation, _ = gym.make("wsp/Allocation-v1", **changes).reset(seed=0)
        return tuple(observation.round(3))

    radios = [{"p_max_dbm": 20}, {"p_min_dbm": -30}, {"power_step_db": 2}, {"theta_step": 0.02}]
    seen = [visible(), visible(qos_primary=2), visible(qos_secondary=2)]
    assert len({*seen, *(visible(radio=radio) for radio in radios)}) == 7


def test_a_changed_observation_is_not_decoded():
    env = gym.make("wsp/Joint-v1")
    observation, _ = env.reset(seed=0)
    for changed in (observation + 1e-3, observation.astype(np.float16) * (abs(observation) > 1e-6)):
        with pytest.raises(InputError, match="was changed"):
            decode_observation(changed, env.unwrapped.scenario)


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize(
    ("env_id", "action_type"), [s for s in SPACES if s[0] == "wsp/Allocation-v1"]
)
def test_every_allocation_action_serves_the_pair(env_id, action_type, radio):
    env = gym.make_vec(env_id, 500, action_type=action_type, radio=radio, qos_primary=4)
    env.reset(seed=0), env.action_space.seed(0)
    for scale in (0, 1, 3):
        env.step(
            scale * env.action_space.sample()
            if action_type == "box" or scale < 2
            else np.zeros(env.action_space.shape)
        )
        s = env.last_subframe
        paired = s.partner[:, 0] == 0
        achieved = rates(s.gain_to_noise[:, 0, 0], s.theta[:, 0], s.power_w[:, 0])
        assert (achieved[paired] >= np.array([4, 3]) * (1 - 1e-9)).all()
        assert paired.sum() > 100
        assert not s.excess_outages.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action_type", ["box", "discrete"])
def test_every_allocation_that_serves_has_an_action(action_type):
    rng, radio = np.random.default_rng(0), RADIOS[1]
    options = {"action_type": action_type, "radio": radio, "qos_primary": 2, "qos_secondary": 1}
    env = gym.make_vec(gym.spec("wsp/Allocation-v1"), 2000, **options)
    observations, _ = env.reset(seed=0)
    gains = decode_observation(observations, env.scenario).gain_to_noise[:, 0]
    theta, power_w, *_ = allocate(gains, qos=(2, 1), radio=radio)
    for _ in range(30):
        tried = (
            rng.choice(levels(radio)[0], theta.shape),
            rng.choice(radio.power_levels_w, power_w.shape),
        )
        serves = (rates(gains, *tried) >= (2, 1)).all(axis=-1) & (rng.random(theta.shape) < 0.5)
        theta[serves], power_w[serves] = tried[0][serves], tried[1][serves]
    env.step(env.encode_action(observations, theta=theta, power_w=power_w))
    paired = env.last_subframe.partner == 0
    np.testing.assert_allclose(env.last_subframe.theta[paired], theta[paired])
    np.testing.assert_array_equal(env.last_subframe.power_w[paired], power_w[paired])


def test_the_margins_are_those_of_the_manual():
    gain = np.array([1e4, 1e6, 1e5, 2e6])
    radio = {"power_step_db": 0.01, "p_min_dbm": -80}
    env = gym.make("wsp/Allocation-v1", radio=radio, channel=Scripted([[[gain]]]))
    env.reset(seed=0)
    env.step([0, -1, 0, -0.5])
    s = env.unwrapped.last_subframe
    (p_p, p_r, p_s), theta = s.power_w[0], s.theta[0]
    most = np.log2(1 + 10**-0.7 * np.array([1.1e5, 2e6]))
    low, high = 3 / most[0], (1 - 3 / most[1]) / 2
    assert theta == pytest.approx(low + (high - low) * 2 / 3, abs=0.005)
    snr = np.array([1e6 * p_p, 1e4 * p_p + 1e5 * p_r, 2e6 * p_s])
    needed = 2 ** (3 / np.array([theta, theta, 1 - 2 * theta])) - 1
    np.testing.assert_allclose(10 * np.log10(snr / needed), [0, 4, 1], atol=0.011)


def test_prices_give_the_most_pairs_at_the_least_total():
    rng, gains = np.random.default_rng(0), np.full((1, 3, 3, 4), 1e6)
    gains[0, 0, 1, 3] = 0
    env = gym.make("wsp/Matching-v1", primaries=3, secondaries=3, channel=Scripted(gains))
    env.reset(seed=0)
    allowed = [p for p in itertools.permutations(range(3)) if p[0] != 1]
    for _ in range(30):
        values = rng.uniform(-1, 1, (3, 3))
        env.step(values.ravel())
        best = min(allowed, key=lambda p: (10 ** (-3 * values[range(3), p])).sum())
        assert tuple(env.unwrapped.last_subframe.partner) == best
    env.step([0, 0, 1, -1, -1, -1, 1, 0, 0])
    assert env.unwrapped.last_subframe.partner.tolist() == [2, -1, 0]


@pytest.mark.parametrize(("env_id", "action_type"), [s for s in SPACES if s[0] in V1])
def test_the_action_0_is_safe_and_unit_noise_is_survivable(env_id, action_type):
    env = gym.make_vec(env_id, 64, action_type=action_type)
    env.reset(seed=0)
    rng, zero = np.random.default_rng(0), np.zeros(env.action_space.shape)
    assert not env.step(zero)[4]["excess_outages"].any()
    if action_type == "box":
        infos = [env.step(rng.normal(size=zero.shape))[4] for _ in range(20)]
        assert np.mean([info["excess_outages"] > 0 for info in infos]) < 0.01


def test_unit_noise_on_the_weights_leaves_over_half_the_lifetime():
    def lifetime(spread):
        env, rng = gym.make_vec("wsp/Weights-v1", 32), np.random.default_rng(0)
        played = play_episodes(env, lambda _: rng.normal(0, spread, (32, 12)), 0, range(32))
        return sum(len(running) for running, _ in played)

    assert lifetime(1) > lifetime(0) / 2


def test_a_decision_out_of_reach_is_warned_of_and_played_as_near_as_can_be():
    env = gym.make("wsp/Weights-v1", primaries=1, secondaries=1).unwrapped
    observation, _ = env.reset(seed=0)
    with pytest.warns(UserWarning, match="at most 8 dB"):
        env.step(env.encode_action(observation, weights=(1, 0.1, 0)))
    np.testing.assert_allclose(10 * np.log10(env.last_subframe.weights), [0, -10, -16], atol=1e-3)
    env = gym.make("wsp/Allocation-v1").unwrapped
    observation, _ = env.reset(seed=0)
    with pytest.warns(UserWarning, match="never below"):
        env.step(env.encode_action(observation, theta=[0.3], power_w=np.full((1, 3), 1e-7)))
    assert env.last_subframe.served.all()


def test_indexed_matchings_are_all_the_full_ones():
    env = gym.make(
        "wsp/Matching-v1", action_type="indexed", qos_primary=1, primaries=4, secondaries=3
    )
    env.reset(seed=0)
    played = set()
    for action in range(env.action_space.n):
        env.step(action)
        played.add(tuple(env.unwrapped.last_subframe.partner))
    assert played == set(itertools.permutations([-1, 0, 1, 2]))


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("wsp/Matching-v1", {"primaries": 8, "secondaries": 8}, "40,320 actions .* 8×8"),
        ("wsp/Matching-v1", {"primaries": 500, "secondaries": 500}, "over a billion"),
        ("wsp/Allocation-v1", {"scenario": "network"}, "for 4 primaries"),
        ("wsp/Allocation-v0", {}, "Use wsp/Allocation-v1"),
        ("wsp/Joint-v1", {}, "use 'box'"),
        ("wsp/Weights-v1", {}, "use 'box'"),
    ],
)
def test_indexed_is_refused_with_the_reason(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, action_type="indexed", **options)


@pytest.mark.filterwarnings("ignore:.*cannot express")
@pytest.mark.parametrize(("env_id", "action_type"), DISCRETE)
def test_masks_fit_the_space_and_never_hide_the_references_choice(env_id, action_type):
    size = {"primaries": 3, "secondaries": 2} if "Matching" in env_id else {}
    env = gym.make_vec(env_id, 200, action_type=action_type, qos_primary=5.5, **size)
    observations, _ = env.reset(seed=0)
    masks, space = env.action_masks(), env.single_action_space
    counts = np.atleast_1d(getattr(space, "nvec", getattr(space, "n", None)))
    assert (masks.shape, masks.dtype) == ((200, counts.sum()), bool)
    single = gym.make(env_id, action_type=action_type, qos_primary=5.5, **size)
    single.reset(seed=7)
    np.testing.assert_array_equal(single.unwrapped.action_masks(), masks[7])
    actions = make_agent("reference", env).predict(observations)[0].reshape(200, -1)
    assert np.take_along_axis(masks, actions + np.cumsum(counts) - counts, axis=1).all()
    assert masks.all() == (env_id in ("wsp/Allocation-v1", "wsp/Rates-v0", "wsp/Margins-v0"))


def test_a_masked_partner_is_one_that_cannot_serve():
    env = gym.make("wsp/Matching-v1", action_type="discrete", qos_primary=5.5).unwrapped
    seen = decode_observation(env.reset(seed=0)[0], load_scenario("network"))
    feasible = allocate(seen.gain_to_noise, qos=(5.5, 3)).feasible
    np.testing.assert_array_equal(env.action_masks().reshape(4, 5)[:, :4], feasible)
    box = gym.make("wsp/Matching-v1").unwrapped
    box.reset(seed=0)
    with pytest.raises(InputError, match="no masks"):
        box.action_masks()


def test_thrift_is_0_for_the_reference_and_follows_the_priced_energy():
    env, twin = gym.make("wsp/Weights-v1", battery_j=1e-5), gym.make("wsp/Weights-v1", battery_j=1)
    env.reset(seed=0), twin.reset(seed=0)
    rng, charge = np.random.default_rng(0), np.ones(12)
    while True:
        assert twin.step(np.zeros(12))[1] == 0
        _, reward, terminated, truncated, _ = env.step(rng.normal(size=12))
        assert not terminated
        if truncated:
            break
        usual, drawn = (
            np.exp(-20 * charge) @ e.unwrapped.last_subframe.energy_j for e in (twin, env)
        )
        assert reward == pytest.approx((usual - drawn) / (usual + drawn))
        charge = env.unwrapped.last_subframe.charge_j / 1e-5
    assert reward == 0
    assert charge.min() < 0.9


def test_endurance_is_1_where_the_weights_are_its_prices():
    env = gym.make("wsp/Weights-v0", reward="endurance", allocator="exact", battery_j=2e-5)
    observation, _ = env.reset(seed=0)
    for _ in range(30):
        seen = decode_observation(observation, env.unwrapped.scenario)
        means = seen.mean_gain_to_noise
        hops = [gmean(means[..., 1], axis=1), gmean(means[..., 2]), gmean(means[..., 3])]
        prices = (seen.charge + 0.1) ** -7 * np.concatenate(hops) ** -0.3
        even = copy.deepcopy(env).step(np.zeros(12))[1]
        observation, reward, *_ = env.step(env.unwrapped.encode_action(observation, weights=prices))
        np.testing.assert_array_equal(env.unwrapped.last_subframe.mean_gain_to_noise, means)
        assert reward == pytest.approx(1, abs=1e-5)
    assert 0 < even < 0.99
