"""The two options that trade power for outage."""

import gymnasium as gym
import numpy as np
import pytest

from wsp_env import InputError

OPTIONS = {"scenario": "stale", "primaries": 3, "secondaries": 2, "weights": (2, 1, 0.5)}


def first_step(**options):
    env = gym.make_vec("wsp/Joint-v1", 200, **OPTIONS, **options)
    env.reset(seed=0)
    reward = env.step(np.random.default_rng(0).uniform(-1, 1, env.action_space.shape))[1]
    return env.last_subframe, reward


@pytest.mark.parametrize(("given", "price"), [(0, 0), (1.2, 1.2), (None, 36 * 10**-0.7)])
def test_the_priced_reward_is_wsp_and_priced_outages_on_a_fixed_scale(given, price):
    s, reward = first_step(reward="priced", outage_price=given)
    assert 0 < np.count_nonzero(s.excess_outages) < 200
    expected = -(s.wsp + price * s.excess_outages / 5) / (6 * 10**-0.7 + price)
    np.testing.assert_allclose(reward, expected)


@pytest.mark.parametrize("offset_db", [-4, 7, 200])
def test_an_offset_moves_each_played_power_within_the_limits(offset_db):
    (plain, _), (moved, _) = first_step(), first_step(power_offset_db=offset_db)
    radio, paired = plain.scenario.radio, plain.partner >= 0
    expected = (plain.power_w * 10 ** (offset_db / 10)).clip(radio.p_min_w, radio.p_max_w)
    np.testing.assert_allclose(moved.power_w[paired], expected[paired])
    np.testing.assert_array_equal(moved.power_w[~paired], plain.power_w[~paired])
    np.testing.assert_array_equal(moved.reference_cost, plain.reference_cost)


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("wsp/Joint-v1", {"outage_price": 1}, "reward='priced'"),
        ("wsp/Joint-v1", {"reward": "priced", "outage_price": -1}, "at least 0"),
        ("wsp/Joint-v1", {"reward": "priced", "outage_price": np.nan}, "finite"),
        ("wsp/Rates-v0", {"reward": "priced"}, "does not apply"),
        ("wsp/Rates-v0", {"reward": lambda s: s.priced, "outage_price": 1}, "no 'priced' reward"),
        ("wsp/Weights-v1", {"power_offset_db": 1}, "plays no powers"),
    ],
)
def test_a_setting_without_effect_is_refused(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **options)


def test_an_offset_between_levels_is_rounded_with_a_warning():
    with pytest.warns(UserWarning, match="rounded to 2"):
        gym.make("wsp/Joint-v1", power_offset_db=1.7)


def test_an_offset_is_rounded_to_the_power_step_of_a_changed_scenario():
    def powers_w(env, **options):
        env.reset(seed=0, options=options)
        env.step(np.zeros(env.action_space.shape))
        return env.unwrapped.last_subframe.power_w

    with pytest.warns(UserWarning, match="rounded to 0"):
        env = gym.make("wsp/Allocation-v1", power_offset_db=1, radio={"power_step_db": 3})
    moved = powers_w(env, scenario={"radio.power_step_db": 1})
    np.testing.assert_allclose(moved, powers_w(gym.make("wsp/Allocation-v1")) * 10**0.1)
    with pytest.warns(UserWarning, match="rounded to 0"):
        powers_w(env, scenario={"radio.power_step_db": 3})
