"""Every index of an observation and an action has a name, and does what the name says."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import ALL_IDS, SPACES, Scripted
from wsp_env import InputError

SIZE = {"primaries": 2, "secondaries": 2}
GAINS = 1e6 * np.array([[[1, 9, 9, 9], [1, 2, 2, 2]], [[1, 2, 2, 2], [1, 9, 9, 9]]])  # 0-0 and 1-1
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def short(names):
    return [name.partition(":")[0] for name in names]


def observe(env_id, gains=GAINS, steps=0, **options):
    """The observation by name, after the action 0. The mean gains are always `GAINS`."""
    channel = Scripted([GAINS, gains])
    channel.t = 0
    options = {"scenario": "network", "subframes": 8, "subframes_per_frame": 4} | options
    env = gym.make(env_id, channel=channel, **SIZE, **options).unwrapped
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        observation = env.step(np.zeros(env.action_space.shape))[0]
    return dict(zip(short(env.observation_names), observation.astype(float), strict=True)), env


def changes(env_id, **change):
    before, after = observe(env_id)[0], observe(env_id, **change)[0]
    return {name: after[name] - before[name] for name in before if after[name] != before[name]}


@pytest.mark.parametrize(("env_id", "action_type"), SPACES)
def test_there_is_one_distinct_name_with_a_meaning_for_each_index(env_id, action_type):
    env = gym.make(env_id, action_type=action_type).unwrapped
    actions = env.action_space.n if action_type == "indexed" else env.action_space.shape[0]
    for names, count in [
        (env.observation_names, env.observation_space.shape[0]),
        (env.action_names, actions),
    ]:
        assert len(set(short(names))) == len(names) == count
        assert all(len(name.partition(": ")[2]) > 10 for name in names)


def test_each_raw_gain_is_where_its_name_says():
    for m, n, k in np.ndindex(2, 2, 4):
        gains = GAINS.copy()
        gains[m, n, k] *= 10
        name = f"gain_to_noise[primary {m}, secondary {n}, {('pp', 'ps', 'sp', 'ss')[k]}]"
        assert changes("wsp/Joint-v0", gains=gains) == pytest.approx({name: 10 / 20})


@pytest.mark.parametrize(
    ("env_id", "expected"),
    [
        ("wsp/Allocation-v1", {"spare_snr_ss[primary 1]": 0.5, "fading_ss[primary 1]": 0.5}),
        (
            "wsp/Joint-v1",
            {f"{name}_ss[primary 1, secondary 1]": 0.5 for name in ("spare_snr", "fading")},
        ),
        ("wsp/Weights-v1", {"fading[ST1]": 3 / 48}),  # the mean over its two partners
        (
            "wsp/Margins-v0",
            {
                "fading[primary 1, secondary 1, ss]": 0.5,
                "fading_history[primary 1, secondary 1, 0 reports ago, ss]": 10**0.3 - 1,
            },
        ),
        ("wsp/Rates-v0", {"fading_ss[primary 1]": 0.5, "snr_price_secondary[primary 1]": -1}),
    ],
)
def test_a_gain_6_db_higher_moves_the_features_so_named(env_id, expected):
    gains = GAINS.copy()
    gains[1, 1, 3] *= 10**0.6
    moved = changes(env_id, gains=gains)
    if "Margins" not in env_id:
        expected["raw_gain_to_noise[primary 1, secondary 1, ss]"] = 0.3 * 2**-24
    moved.pop("spare_load[primary 1]", None)  # which follows the weaker link
    assert moved == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("env_id", "name", "change"),
    [
        ("wsp/Joint-v0", "weights[ST1]", -0.1),
        ("wsp/Allocation-v1", "weight_st[primary 1]", -0.5),
        ("wsp/Matching-v1", "weight_st[primary 0, secondary 1]", -0.5),
        ("wsp/Weights-v1", "last_weight[ST1]", -6 / 48),
        ("wsp/Margins-v0", "weight[primary 0, secondary 1, ST]", -0.5),
        ("wsp/Rates-v0", "mean_price_ratio[primary 1]", 0.5),
    ],
)
def test_a_weight_6_db_lower_moves_the_feature_so_named(env_id, name, change):
    moved = changes(env_id, weights=[1] * 5 + [10**-0.6])
    assert moved[name] == pytest.approx(change, rel=1e-5)
    assert len(moved) <= 3


@pytest.mark.parametrize(
    ("env_id", "name", "of_share_spent"),
    [
        ("wsp/Joint-v0", "charge[PT1]", lambda x: 1 - x),
        ("wsp/Allocation-v1", "spent_pt[primary 1]", lambda x: x),
        ("wsp/Weights-v1", "spent[PT1]", lambda x: x / 4),
        ("wsp/Margins-v0", "spent[primary 1, secondary 0, PT]", lambda x: x),
    ],
)
def test_a_battery_shows_where_it_is_named(env_id, name, of_share_spent):
    seen, env = observe(env_id, steps=1, battery_j=1e-5)
    spent = env.last_subframe.energy_j[1] / 1e-5
    assert spent > 1e-4
    assert seen[name] == pytest.approx(of_share_spent(spent), abs=1e-6)


@pytest.mark.parametrize(
    "env_id", [i for i in ALL_IDS if "v1" in i or "Rates" in i or "Margins" in i]
)
@pytest.mark.parametrize(
    ("change", "name", "value"),
    [
        ({"qos_primary": 1}, "qos_primary", -0.5),
        ({"qos_secondary": 4}, "qos_secondary", 1),
        ({"report": {"delay": 3}}, "report_age", 1),
        ({"report": {"delay": 1, "period": 3}, "steps": 2}, "report_age", 1),
        ({"report": {"error_db": 1.5}}, "report_error", 0.5),
        ({"radio": {"p_min_dbm": -67}}, "power_range", 1),
        ({"radio": {"power_step_db": 3}}, "power_step", 1),
        ({"radio": {"theta_step": 0.01}}, "theta_step", 0.2),
        ({"steps": 3}, "frame_position", 0.75),
    ],
)
def test_the_shared_features_have_the_values_that_they_describe(env_id, change, name, value):
    assert observe(env_id, **change)[0][name] == pytest.approx(value)


def played(env_id, name=None, value=0.0):
    _, env = observe(env_id)
    env.step([value * (entry == name) for entry in short(env.action_names)])
    return env.last_subframe


@pytest.mark.parametrize(
    ("env_id", "name", "read", "change_db"),
    [
        ("wsp/Allocation-v0", "relay_power[primary 1]", lambda s: s.power_w[1, 1], 15),
        ("wsp/Allocation-v1", "secondary_margin[primary 1]", lambda s: s.power_w[1, 2], 5),
        ("wsp/Joint-v1", "source_margin[primary 0, secondary 0]", lambda s: s.power_w[0, 0], 5),
        ("wsp/Weights-v0", "weight[SR1]", lambda s: s.weights[3] / s.weights[0], 30),
        ("wsp/Weights-v1", "weight_offset[ST0]", lambda s: s.weights[4] / s.weights[0], 2.125),
        (
            "wsp/Margins-v0",
            "margin[primary 1, secondary 0, sp]",
            lambda s: 10 ** (s.margins_db[1, 0, 2] / 10),
            None,
        ),
    ],
)
def test_half_a_unit_of_an_action_does_what_its_name_says(env_id, name, read, change_db):
    if change_db is None:
        meaning = gym.make(env_id).unwrapped.action_names[0].partition(": ")[2]
        linear, square = (float(word.partition("·")[0]) for word in meaning.split() if "·" in word)
        change_db = linear / 2 + square / 4
    found_db = 10 * np.log10(read(played(env_id, name, 0.5)) / read(played(env_id)))
    assert found_db == pytest.approx(
        change_db, abs=1.01 if "power" in name or "_margin" in name else 1e-4
    )


def test_the_actions_that_match_and_pace_do_what_their_names_say():
    for env_id, name in [("wsp/Matching-v0", "score"), ("wsp/Matching-v1", "preference")]:
        assert played(env_id, f"{name}[primary 0, secondary 1]", 0.5).partner[0] == 1
    loads = [played("wsp/Rates-v0", "load[primary 1]", a).credited[1] @ [2, 1] for a in (0, 0.5)]
    assert loads[1] - loads[0] == pytest.approx(1.5, abs=0.35)
    assert played("wsp/Rates-v0", "tilt[primary 1]", 1).credited[1] == pytest.approx(
        [0, 9], abs=0.35
    )


def test_a_vector_environment_answers_for_each_sub_environment_as_gymnasiums_own_does():
    options = {"action_type": "indexed", "render_mode": "ansi"}
    native, sync = (gym.make_vec("wsp/Matching-v1", 3, mode, **options) for mode in (None, "sync"))
    for env in (native, sync):
        env.reset(seed=0), env.step([0, 1, 2])
        env.set_attr("scenario", [{"qos_primary": 2}] * 3)
    for name in ("render", "action_masks", "action_space", "observation_names", "scenario"):
        np.testing.assert_equal(native.call(name), sync.call(name))
    costs = [[s.cost for s in env.get_attr("last_subframe")] for env in (native, sync)]
    assert costs[0] == costs[1]
    native.reset()
    assert native.get_attr("scenario")[2].qos_primary == 2
    with pytest.raises(InputError, match="share their scenario"):
        native.set_attr("scenario", ["pair", "stale", "pair"])


def test_the_vector_reward_lies_in_its_space_and_a_death_serves_nobody():
    env = gym.make_vec("wsp/Joint-v1", 40, reward="vector", battery_j=2e-5)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    _, rewards, _, died, info = env.step(actions)
    assert all(reward in env.reward_space for reward in rewards)
    assert 0 < died.sum() < 40
    np.testing.assert_allclose(-rewards[~died, :-1].sum(axis=1) / 1e-3, info["wsp"][~died])
    assert (rewards[died] == [0] * 12 + [-8]).all()
    assert not env.step(actions)[1][died].any()
