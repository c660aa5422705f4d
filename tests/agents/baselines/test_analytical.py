import gymnasium as gym
import numpy as np
import pytest

from helpers import IDS, Scripted, subframes
from oracles import rates
from wsp_agents import make_agent
from wsp_env import InputError, Radio, allocate, decode_observation
from wsp_env.scenarios.loading import BUILT_IN

AWKWARD = {
    "primaries": 5,
    "secondaries": 3,
    "weights": [0.3, 0, 7],
    "qos_primary": 5,
    "subframes_per_frame": 4,
    "report": {"delay": 1, "error_db": 1, "quantisation_db": 0.5},
}


def infos(env_id, name, copies=32, steps=40, **options):
    env = gym.make_vec(env_id, copies, **options)
    agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
    for _ in range(steps):
        action = agent.predict(observation)[0]
        assert action in env.action_space
        observation, *_, info = env.step(action)
        yield info


@pytest.mark.parametrize("options", [*({"scenario": name} for name in BUILT_IN), AWKWARD])
@pytest.mark.parametrize(
    ("env_id", "action_type"), [(i, "box") for i in IDS] + [(i, "discrete") for i in IDS[:2]]
)
def test_the_reference_has_no_gap_in_any_task(env_id, action_type, options):
    for info in infos(env_id, "reference", action_type=action_type, **options):
        np.testing.assert_array_equal(info["cost"], info["reference_cost"])


def test_rounding_to_float32_never_puts_exact_in_outage():
    for info in infos("wsp/Joint-v0", "exact", copies=1024, steps=100, weights=[1.7, 0.3, 1]):
        np.testing.assert_array_equal(info["cost"], info["optimal_cost"])


def test_the_reference_cost_does_not_depend_on_who_acts():
    def reference_costs(env_id, name):
        return [info["reference_cost"] for info in infos(env_id, name, **AWKWARD)]

    np.testing.assert_allclose(
        reference_costs("wsp/Joint-v0", "random"), reference_costs(IDS[1], "reference"), rtol=1e-12
    )


def test_one_observation_gives_the_same_action_as_a_batch():
    envs = gym.make_vec("wsp/Joint-v0", 3, "sync")
    observations, agent = envs.reset(seed=0)[0], make_agent("reference", envs)
    action, state = agent.predict(observations[1])
    assert action in envs.single_action_space
    assert state is None
    np.testing.assert_array_equal(action, agent.predict(observations)[0][1])
    with pytest.raises(InputError, match="4×4 links has shape"):
        agent.predict(observations[:, 1:])


def test_greedy_takes_the_cheapest_free_pair_first():
    env = gym.make("wsp/Matching-v0", primaries=3, secondaries=4, qos_primary=5)
    for s, *_ in subframes(env, make_agent("greedy", env)):
        wsp, expected = allocate(s.gain_to_noise, qos=(5, 3)).wsp, [-1] * 3
        for m, n in sorted(np.ndindex(3, 4), key=wsp.__getitem__):
            if np.isfinite(wsp[m, n]) and expected[m] < 0 and n not in expected:
                expected[m] = n
        assert s.partner.tolist() == expected


def test_a_margin_lowers_the_gains_and_falls_back_on_full_power():
    gains = 10 ** np.random.default_rng(0).uniform(2.5, 5, (100, 1, 1, 4))
    env = gym.make("wsp/Allocation-v0", channel=Scripted(gains))
    fallbacks = 0
    for s, _, info in subframes(env, make_agent("margin:6", env)):
        gain = s.gain_to_noise[0, 0]
        cautious = allocate(gain * 10**-0.6)
        assert info["excess_outages"] == 0
        if cautious.feasible:
            np.testing.assert_array_equal(s.power_w[0], cautious.power_w)
        elif allocate(gain).feasible:
            np.testing.assert_array_equal(s.power_w[0], Radio().p_max_w)
            fallbacks += 1
    assert 5 < fallbacks < 95


@pytest.mark.parametrize("qos", [(3, 3), (0, 5), (4, 0)])
def test_max_power_serves_every_feasible_pair(qos):
    gains = 10 ** np.random.default_rng(1).uniform(2, 5, (100, 1, 1, 4))
    options = {"qos_primary": qos[0], "qos_secondary": qos[1], "channel": Scripted(gains)}
    env = gym.make("wsp/Allocation-v0", **options)
    for s, _, info in subframes(env, make_agent("max_power", env)):
        assert info["excess_outages"] == 0
        if s.partner[0] == 0:
            assert (s.power_w == Radio().p_max_w).all()
            assert (rates(s.gain_to_noise[0, 0], s.theta[0], s.power_w[0]) >= qos).all()


def test_simple_weight_policies_follow_their_formulas():
    capacity = np.array([1e-5, 4e-5, np.inf])
    env = gym.make("wsp/Weights-v0", primaries=1, secondaries=1, battery_j=capacity)
    env.reset(seed=0)
    observation = env.step(np.zeros(3))[0]
    left = decode_observation(observation, env.unwrapped.scenario).charge
    for name, expected in {
        "equal": np.ones(3),
        "priorities:4,1,2": np.array([4, 1, 2]),
        "inverse": 1 / (left * capacity),
        "exponential:7": np.exp(7 * (1 - left)) / capacity,
    }.items():
        env.reset(seed=0)
        env.step(make_agent(name, env).predict(observation)[0])
        weights = env.unwrapped.last_subframe.weights
        np.testing.assert_allclose(weights, expected / expected.max(), rtol=1e-6)


@pytest.mark.parametrize(
    ("env_id", "name", "message"),
    [
        (IDS[0], "refrence", "Did you mean 'reference'"),
        (IDS[0], "margin", "margin:DB"),
        (IDS[0], "margin:nan", "between 0 and 100"),
        (IDS[0], "equal", "--weight-policy"),
        (IDS[3], "greedy", "chooses no weights"),
        (IDS[3], "priorities:1,2", "give 3"),
        (IDS[0], "no_such_module:make", "Cannot import"),
        (IDS[0], "builtins:repr", "predict"),
        ("CartPole-v1", "reference", "needs a wsp environment"),
    ],
)
def test_an_unsuitable_agent_is_refused_with_the_cure(env_id, name, message):
    with pytest.raises(InputError, match=message):
        make_agent(name, gym.make(env_id))
