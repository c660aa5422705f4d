import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from helpers import ALL_IDS, ScriptedHarvest, subframes
from wsp_agents import make_agent
from wsp_env import InputError, Scenario, decode_observation, load_scenario
from wsp_env.multiagent import parallel_env
from wsp_env.tasks import find_task

SUN = {"mean_w": 2e-4}
SMALL = {"primaries": 2, "secondaries": 2, "battery_j": 2e-5}


class Gusts:
    def reset(self, scenario, rng):
        self.nodes = scenario.nodes

    def step(self, rng):
        return rng.exponential(2e-4, self.nodes)


def harvests(copies, steps, seed=0, **options):
    """(T, B, nodes) in watts, on batteries that never run out."""
    options = SMALL | {"battery_j": 1.0, "subframes": steps} | options
    env = gym.make_vec("wsp/Weights-v0", copies, **options)
    env.reset(seed=seed)
    found = []
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape))
        found.append(env.last_subframe.harvest_j / env.scenario.subframe_s)
    return np.array(found)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_energy_is_conserved_in_every_subframe_of_every_task(env_id):
    options = SMALL | {"battery_j": [2e-5, "mains", 1e-5], "subframes": 60}
    env = gym.make(env_id, **options, energy={"harvest_w": SUN, "day_subframes": 24})
    capacity = env.unwrapped.scenario.node_battery_j
    overflowed = stored = 0
    for seed in range(4):
        charge = capacity
        for s, *_ in subframes(env, make_agent("reference", env), seed):
            np.testing.assert_allclose(s.charge_before_j, charge, rtol=1e-12)
            assert (s.energy_j <= charge).all()
            unlimited = charge - s.energy_j + s.harvest_j
            charge = np.minimum(unlimited, capacity)
            np.testing.assert_array_equal(s.charge_j, charge)
            overflowed += (unlimited > capacity).sum()
            stored += ((unlimited < capacity) & (s.harvest_j > 0)).sum()
    assert overflowed > 0 < stored


def test_a_subframe_is_paid_for_before_its_harvest_arrives():
    env = gym.make("wsp/Weights-v0", battery_j=1e-12, energy={"harvest_w": 1.0})
    ((s, *_),) = subframes(env, make_agent("equal", env))
    assert s.depleted >= 0
    assert not s.harvest_j.any()


@pytest.mark.parametrize("harvest", [{"energy.harvest_w": SUN}, {"harvest": Gusts()}])
def test_a_harvest_changes_no_channel_and_moves_no_entry_of_the_observation(harvest):
    options = SMALL | {"battery_j": 1.0, "report.error_db": 1}
    plain, harvesting = (gym.make("wsp/Weights-v0", **options, **more) for more in ({}, harvest))
    names = plain.unwrapped.observation_names
    assert harvesting.unwrapped.observation_names[: len(names)] == names
    played = [subframes(env, make_agent("equal", env), steps=20) for env in (plain, harvesting)]
    for (a, *_), (b, *_) in zip(*played, strict=True):
        np.testing.assert_array_equal(a.gain_to_noise, b.gain_to_noise)
        np.testing.assert_array_equal(a.power_w, b.power_w)
        assert a.harvest_j.shape == b.harvest_j.shape
        assert not a.harvest_j.any()


@pytest.mark.parametrize(
    ("given", "expected"),
    [(2, [2] * 6), ([1, 2, 3], [1, 1, 2, 2, 3, 3]), ([1, 2, 3, 4, 5, 0], [1, 2, 3, 4, 5, 0])],
)
def test_a_harvest_is_for_all_by_role_or_by_node(given, expected):
    for options in ({"energy.harvest_w": given}, {"harvest": ScriptedHarvest([given] * 3)}):
        np.testing.assert_allclose(harvests(2, 3, **options), np.tile(expected, (3, 2, 1)))


def test_a_clear_day_is_half_a_sine_wave_with_the_mean_that_was_asked_for():
    cycle = {"mean_w": [1, 2, 3], "cloud_share": 0, "strength_spread": 0, "phase_spread": 0}
    found = harvests(3, 96, energy={"harvest_w": cycle, "day_subframes": 48})
    angle = 2 * np.pi * np.arange(96) / 48
    for episode in found.transpose(1, 0, 2):
        phase = np.arctan2(episode[:, 0] @ np.cos(angle), episode[:, 0] @ np.sin(angle))
        expected = np.pi * np.maximum(np.sin(angle + phase), 0)[:, None] * [1, 1, 2, 2, 3, 3]
        np.testing.assert_allclose(episode, expected, atol=1e-9)
    assert not np.allclose(found[:, 0], found[:, 1])


def test_clouds_are_shared_and_follow_their_law_and_keep_the_mean():
    cycle = {"mean_w": 1, "cloud_share": 0.4, "cloud_loss": 0.5, "weather_subframes": 4}
    cloudy, clear = (
        harvests(200, 48, energy={"harvest_w": cycle | more, "day_subframes": 24})
        for more in ({}, {"cloud_loss": 0})
    )
    assert cloudy.mean() == pytest.approx(1, rel=0.04)
    strength = clear.mean(axis=0)
    assert 0.49 < strength.min() < 0.52
    assert 1.48 < strength.max() < 1.51
    sky = np.ma.masked_where(clear == 0, 0.8 * cloudy / np.maximum(clear, 1e-300))
    assert sky.std(axis=2).max() < 1e-9
    assert set(np.round(sky.compressed(), 9)) == {0.5, 1.0}
    dark = sky.mean(axis=2) < 0.75
    assert dark.mean() == pytest.approx(0.4, abs=0.04)
    assert (dark[1:] != dark[:-1]).mean() == pytest.approx(2 * 0.4 * 0.6 / 4, abs=0.02)


@pytest.mark.parametrize("harvest", [{"energy.harvest_w": SUN}, {"harvest": Gusts()}])
def test_a_harvest_depends_on_the_stream_and_seed_alone(harvest):
    batch = harvests(3, 130, seed=5, threads=2, **harvest)
    np.testing.assert_array_equal(harvests(1, 130, seed=7, **harvest)[:, 0], batch[:, 2])
    assert not np.array_equal(harvests(1, 130, seed=7, stream="tune", **harvest)[:, 0], batch[:, 2])


@pytest.mark.parametrize("env_id", ["wsp/Weights-v0", "wsp/Joint-v1", "wsp/Rates-v0"])
def test_agents_observe_past_harvests_and_no_others(env_id):
    rows = np.random.default_rng(0).uniform(0, 1, (60, 6))
    options = SMALL | {"battery_j": [1, "mains", 2], "subframes": 60, "energy.day_subframes": 24}
    env = gym.make(env_id, harvest=ScriptedHarvest(rows), **options)
    joules, agent = 1e-3 * rows * [1, 1, 0, 0, 1, 1], make_agent("reference", env)
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        for t in range(60):
            seen = decode_observation(observation, env.unwrapped.scenario)
            assert observation in env.observation_space
            parts = [joules[:t][np.arange(t) % 24 // 2 == part] for part in range(12)]
            for found, past in [
                (seen.harvest_j, joules[max(t - 1, 0) : t]),
                (seen.mean_harvest_j, joules[:t]),
                *zip(seen.daily_harvest_j, parts, strict=True),
            ]:
                np.testing.assert_allclose(found, past.sum(axis=0) / max(len(past), 1), rtol=1e-6)
            observation = env.step(agent.predict(observation)[0])[0]


def test_each_pettingzoo_agent_sees_its_own_nodes_harvest():
    options = SMALL | {"battery_j": 1.0, "energy.harvest_w": [1, 2, 3, 4, 5, 6]}
    env = parallel_env("wsp/Joint-v0", **options)
    env.reset(seed=0)
    observations = env.step({name: np.zeros(5, np.float32) for name in env.agents})[0]
    alone = load_scenario(battery_j=1.0, energy={"harvest_w": 1})
    seen = decode_observation(observations["pair_1_0"], alone)
    np.testing.assert_allclose(seen.harvest_j, [2e-3, 3e-3, 5e-3], rtol=1e-6)


@pytest.mark.parametrize("harvest", [{"energy.harvest_w": SUN}, {"harvest": Gusts()}])
def test_a_copy_continues_alike_and_a_failed_step_is_undone(harvest):
    fails = []
    options = SMALL | {"battery_j": 1.0, "energy.day_subframes": 12} | harvest
    env = gym.make("wsp/Weights-v0", **options).unwrapped
    env.reset(seed=0)
    env.step(action := np.zeros(6))
    others = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    if "harvest" not in harvest:  # a user's model keeps its own state
        reward = lambda s: np.nan if fails and fails.pop() else 1.0  # noqa: E731
        others.append(gym.make("wsp/Weights-v0", reward=reward, **options).unwrapped)
        others[-1].reset(seed=0)
        others[-1].step(action)
        fails.append(True)
        with pytest.raises(InputError):
            others[-1].step(action)
    for _ in range(15):
        expected = env.step(action)[0]
        for other in others:
            np.testing.assert_array_equal(other.step(action)[0], expected)


def test_rewards_price_the_charge_from_before_the_harvest():
    env = gym.make("wsp/Weights-v1", **SMALL, energy={"harvest_w": 2e-4})
    charge = env.unwrapped.scenario.node_battery_j
    for s, reward, _ in subframes(env, make_agent("priorities:4,1,1", env), steps=15):
        price = np.exp(-20 * charge / 2e-5)
        usual, drawn, charge = price @ s.reference_energy_j, price @ s.energy_j, s.charge_j
        assert reward == pytest.approx((usual - drawn) / (usual + drawn) * (s.depleted < 0))


def test_a_users_model_outlasts_a_change_of_scenario():
    env = gym.make("wsp/Weights-v0", scenario="lifetime", harvest=ScriptedHarvest(np.ones(5000)))
    env.reset(seed=0, options={"scenario": {"base": "lifetime", "battery_j": 1.0}})
    env.step(env.action_space.sample())
    np.testing.assert_allclose(env.unwrapped.last_subframe.harvest_j, 1e-3)
    without = gym.make("wsp/Weights-v0", scenario=env.unwrapped.scenario)
    with pytest.raises(InputError, match="Pass it as harvest="):
        without.reset()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energy.harvest_w": -1e-3}, "energy.harvest_w: should be greater than or equal to 0"),
        ({"energy.harvest_w": [1, -1, 1]}, "energy.harvest_w: should be greater than or equal"),
        ({"energy.harvest_w.mean_w": -1}, "energy.harvest_w.mean_w: should be greater"),
        ({"energy.harvest_w": "5 mW"}, "energy.harvest_w: should be a valid number"),
        ({"energy.harvest_w": [1, 2]}, "has 2 values; give 3"),
        ({"energy.harvest_w.mean_w": [1, 2]}, "has 2 values; give 3"),
        ({"energy.harvest_w.mean_mw": 1}, "Did you mean 'mean_w'"),
        ({"harvest": 1e-3}, "set energy.harvest_w"),
        ({"harvest": ScriptedHarvest(-np.ones(9))}, "not negative"),
        ({"harvest": ScriptedHarvest(np.ones(4))}, "4 rows, which is too short"),
        ({"harvest": ScriptedHarvest(np.ones((9, 4)))}, "one for each of the 6 nodes"),
    ],
)
def test_a_bad_harvest_gets_a_clear_error(options, message):
    with pytest.raises(InputError, match=message):
        harvests(1, 5, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energy.harvest_w": 1, "battery_j": "mains"}, "without a battery"),
        ({"harvest": Gusts(), "battery_j": "mains"}, "without a battery"),
        ({"energy.harvest_w": [1, 0, 0], "battery_j": ["mains", 1, 1]}, "without a battery"),
        ({"energy.harvest_w": 1, "harvest": Gusts()}, "no effect beside harvest="),
        ({"energy.day_subframes": 100}, "without energy.harvest_w"),
    ],
)
@pytest.mark.parametrize("env_id", ["wsp/Joint-v0", "wsp/Margins-v0"])
def test_a_harvest_without_effect_is_warned_of(env_id, options, message):
    with pytest.warns(UserWarning, match=message):
        gym.make(env_id, **SMALL | options)


@pytest.mark.parametrize("harvest", [1e-4, [1, 2, 3], SUN, {"file": "/sun.csv", "unit": "mW"}])
def test_a_scenario_is_saved_with_its_harvest_and_one_form_replaces_another(tmp_path, harvest):
    scenario = load_scenario("lifetime", energy={"harvest_w": harvest})
    (tmp_path / "saved.toml").write_text(scenario.to_toml())
    assert load_scenario(tmp_path / "saved.toml") == scenario
    for other in (SUN | {"cloud_loss": 1}, {"file": "/wind.csv"}):
        before = load_scenario("lifetime", energy={"harvest_w": other})
        if not (isinstance(harvest, dict) and harvest.keys() & other.keys()):
            assert load_scenario(before, energy={"harvest_w": harvest}) == scenario


def test_without_a_harvest_nothing_of_it_is_saved_or_observed():
    assert Scenario().to_dict()["energy"].keys() == {"amplifier_efficiency", "idle_w"}
    assert "harvest" not in " ".join(find_task("weights").layout(Scenario()).names())
