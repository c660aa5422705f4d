"""The rules of Rates: debts, credit, the frame's cost and the reward."""

import gymnasium as gym
import numpy as np
import pytest

from frames import RATES, Given, asking, even, play
from oracles import levels, rates
from wsp_agents import make_agent
from wsp_env import InputError, allocate, decode_observation, schedule
from wsp_env.multiagent import parallel_env

SETTINGS = {
    "deadline": {},
    "more primaries": {"primaries": 3, "secondaries": 2, "weights": (2, 0.5, 1)},
    "more secondaries": {"primaries": 2, "secondaries": 3, "allocator": "exact"},
    "stale": {"report": {"delay": 1, "error_db": 1}},
    "weak": {"radio": {"p_max_dbm": 0}, "qos_secondary": 1},
    "no secondary rate": {"qos_secondary": 0, "secondaries": 2},
    "weight policy": {"battery_j": 0.02, "weight_policy": "exponential"},
}
settings = pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
SHORT = {"subframes": 17, "subframes_per_frame": 7}  # so the last frame has three subframes


def wandering(spread=0.5):
    rng = np.random.default_rng(0)
    return lambda env, _: rng.normal(0, spread, env.action_space.shape).clip(-1, 1)


def frames_of(steps):
    return steps[:7], steps[7:14], steps[14:]


def carried(gains, s):
    """(B, M, 2) by (2) and (3), or directly."""
    own = np.take_along_axis(gains, s.partner[..., None, None], axis=2)[:, :, 0]
    direct = np.log2(1 + own[..., :1] * s.power_w[..., :1]) * [1, 0]
    return np.where(s.partner[..., None] < 0, direct, rates(own, s.theta, s.power_w))


@settings
def test_bits_are_conserved(options):
    for frame in frames_of(play(wandering(), 40, **SHORT, **options)):
        first = frame[0][0]
        owed = np.stack([first.partner >= -1, first.partner >= 0], -1) * first.scenario.qos
        owed = owed * len(frame)
        for t, (seen, s, _) in enumerate(frame):
            assert (seen.subframes_left == len(frame) - t).all()
            assert (s.partner == first.partner).all()
            np.testing.assert_allclose(seen.owed, owed, atol=1e-5)
            reported, true = carried(seen.gain_to_noise, s), carried(s.gain_to_noise, s)
            np.testing.assert_allclose(s.credited, np.minimum(reported, true), atol=1e-12)
            owed = np.maximum(owed - s.credited, 0)
            np.testing.assert_allclose(s.owed, owed, atol=1e-7)
        unmatched = (s.scenario.secondaries - (s.partner >= 0).sum(1)) * (s.scenario.qos[1] > 0)
        np.testing.assert_array_equal(s.outages, (owed > 1e-7).sum(axis=(1, 2)) + unmatched)


@settings
def test_a_frame_costs_its_mean_wsp_and_its_avoidable_outages_and_the_reward_sums_to_that(options):
    for frame in frames_of(play(wandering(), 40, **SHORT, **options)):
        wsp = []
        for _, s, _ in frame:
            m, n = s.scenario.primaries, s.scenario.secondaries
            nodes = np.stack(
                np.broadcast_arrays(np.arange(m), m + s.partner, m + n + s.partner), -1
            )
            weights = np.take_along_axis(s.weights[:, None], nodes, axis=2)
            shares = np.stack([np.where(s.partner < 0, 1, s.theta), s.theta, 1 - 2 * s.theta], -1)
            wsp.append((weights * shares * s.power_w).sum(axis=(1, 2)))
            np.testing.assert_allclose(s.wsp, wsp[-1])
        for _, early, _ in frame[:-1]:
            assert not np.any([early.cost, early.reference_cost, early.optimal_cost, early.outages])
        price = m * s.scenario.radio.p_max_w * max(s.scenario.weights)
        np.testing.assert_allclose(s.cost, np.mean(wsp, axis=0) + price * s.excess_outages)
        np.testing.assert_allclose(sum(r for *_, r in frame), -s.gap_db / 10, atol=1e-12)


def test_no_action_changes_the_channel_the_reference_or_the_bound():
    plays = (play(act, 20, primaries=2, **SHORT) for act in (even, wandering(3)))
    for (_, one, _), (_, other, _) in zip(*plays, strict=True):
        np.testing.assert_array_equal(one.gain_to_noise, other.gain_to_noise)
        np.testing.assert_array_equal(one.optimal_cost, other.optimal_cost)
        np.testing.assert_array_equal(one.cost, other.reference_cost)


@settings
@pytest.mark.parametrize("action_type", ["box", "indexed"])
def test_the_reference_has_no_gap(options, action_type):
    def act(env, observation):
        return make_agent("reference", env).predict(observation)[0]

    if action_type == "indexed":
        options = options | {"primaries": 1}
    for _, s, reward in play(act, 30, action_type=action_type, **SHORT, **options):
        assert not s.gap_db.any()
        assert not reward.any()


def test_links_are_matched_on_their_mean_gains():
    for frame in frames_of(play(even, 30, primaries=4, secondaries=3, **SHORT)):
        seen = frame[0][0]
        wanted = schedule(seen.mean_gain_to_noise, seen.weights, seen.scenario.qos, method="newton")
        np.testing.assert_array_equal(seen.partner, wanted.partner)


@pytest.mark.parametrize("allocator", ["newton", "exact"])
def test_frames_of_one_subframe_are_the_letters_allocation(allocator):
    options = {"scenario": "pair", "subframes": 10, "allocator": allocator}
    letter = gym.make_vec("wsp/Allocation-v0", 50, **options)
    agent, (observation, _) = make_agent("reference", letter), letter.reset(seed=0)
    for _, s, _ in play(wandering(), 50, **options):
        observation, *_ = letter.step(agent.predict(observation)[0])
        same, paired = letter.last_subframe, letter.last_subframe.partner[:, 0] == 0
        assert paired.mean() > 0.9
        np.testing.assert_array_equal(s.outages == 0, paired)
        for name in ("theta", "power_w", "cost", "reference_cost"):
            np.testing.assert_array_equal(getattr(s, name)[paired], getattr(same, name)[paired])


@pytest.mark.parametrize("allocator", ["newton", "exact"])
def test_the_allocator_is_given_the_encoded_rates(allocator):
    rng = np.random.default_rng(0)
    wanted = rng.uniform(0, 4, (6, 20, 1, 2)) * (rng.random((6, 20, 1, 2)) > 0.2)
    steps = play(asking(wanted), 20, subframes=6, allocator=allocator, radio={"p_max_dbm": 60})
    for t, (seen, s, _) in enumerate(steps):
        asked = seen.owed if t == 5 else np.minimum(wanted[t], seen.owed)
        for b in range(20):
            own = allocate(
                seen.gain_to_noise[b, 0, 0],
                (1, 1, 1),
                asked[b, 0],
                allocator,
                radio=s.scenario.radio,
            )
            assert not own.feasible or s.wsp[b] == pytest.approx(own.wsp)


def test_rates_can_be_given_for_each_link_and_bad_ones_are_refused():
    env = gym.make(RATES, primaries=3, secondaries=2).unwrapped
    observation, _ = env.reset(seed=0)
    partner = decode_observation(observation, env.scenario).partner
    by_pair = np.column_stack([[1, 2, 3], np.array([4, 5, 0])[partner]])
    by_link = env.encode_action(observation, rates=[1, 2, 3, 4, 5])
    np.testing.assert_array_equal(by_link, env.encode_action(observation, rates=by_pair))
    for bad in (None, -by_pair, by_pair * np.nan, [1, 2]):
        with pytest.raises(InputError, match="rates"):
            env.encode_action(observation, rates=bad)


def test_rates_out_of_reach_are_scaled_down_together():
    wanted = np.random.default_rng(0).uniform(15, 50, (20, 30, 1, 2))
    seen, s, _ = play(asking(wanted), 30, subframes=20)[0]
    thetas, powers = levels(s.scenario.radio)
    most = rates(seen.gain_to_noise[:, 0], thetas, np.full(3, powers[-1]))
    share = (most / wanted[0]).min(axis=2).max(axis=1)
    np.testing.assert_allclose((s.credited / wanted[0]).min(axis=(1, 2)), share, rtol=1e-3)


def test_each_link_that_still_owes_is_one_outage():
    gains = np.full((3, 1, 1, 4), 1e6) * [1, 1, 1, 0]
    options = {"channel": Given(gains), "subframes": 3, "qos_primary": 1}
    _, s, _ = play(asking([[[[3, 0]]]] * 3), **options)[-1]
    assert (s.outages, s.excess_outages, s.owed.tolist()) == (1, 0, [[[0, 9]]])
    _, s, _ = play(even, **options)[-1]
    assert (s.outages, s.excess_outages) == (2, 1)


def test_batteries_pay_for_the_levels_and_a_death_closes_its_frame():
    env = gym.make(RATES, scenario="deadline", fading={"model": "none"}, battery_j=1.0)
    env.reset(seed=0), env.step([0, 0])
    s = env.unwrapped.last_subframe
    shares = np.array([s.theta[0], s.theta[0], 1 - 2 * s.theta[0]])
    np.testing.assert_allclose(s.energy_j, 1e-3 * shares * s.power_w[0])
    env.reset(seed=0, options={"scenario": {"battery_j": 30 * s.energy_j.max()}})
    scored, truncated = [], False
    while not truncated:
        before = env.unwrapped.last_subframe
        observation, reward, _, truncated, info = env.step([0, 0])
        scored.append(info["cost"] > 0)
    s = env.unwrapped.last_subframe
    assert np.flatnonzero(scored).tolist() == [19, len(scored) - 1]
    assert (s.depleted >= 0, s.excess_outages, s.credited.any(), s.served) == (
        True,
        2,
        False,
        False,
    )
    np.testing.assert_array_equal(s.owed, before.owed)
    assert s.cost == pytest.approx(20 * 3 * s.scenario.radio.p_max_w)
    assert s.optimal_cost <= s.reference_cost == pytest.approx(s.wsp, rel=0.1)
    assert reward == pytest.approx(-s.gap_db / 10)
    assert decode_observation(observation, s.scenario).frame_position == 0


@pytest.mark.parametrize("battery_j", [1e-5, 5e-5])
def test_sending_nothing_and_dying_returns_less_than_an_even_pace(battery_j):
    def mean_return(load):
        env = gym.make_vec(RATES, 100, battery_j=battery_j)
        env.reset(seed=0)
        total, running = 0.0, np.ones(100, bool)
        while running.any():
            _, reward, _, truncated, _ = env.step(np.tile([load, 0], (100, 1)))
            total, running = total + reward[running].sum(), running & ~truncated
        return total / 100

    assert mean_return(-1) < mean_return(0)


def test_the_references_observed_spending_does_not_show_the_true_channel():
    gains = np.random.default_rng(0).exponential(1e6, (12, 1, 1, 4))
    faded = gains * np.where(np.arange(12) >= 5, 1e-2, 1)[:, None, None, None]

    def observed(channel):
        env = gym.make(RATES, channel=Given(channel), report={"delay": 4})
        env.reset(seed=0)
        return [env.step([0, 0])[0][-1] for _ in range(7)]

    # Rows 5 and on are played from the second subframe, and reported from the sixth.
    same = np.equal(observed(gains), observed(faded))
    assert same.tolist() == [True] * 5 + [False] * 2


def test_a_fade_margin_is_kept_and_is_not_credited_as_bits():
    options = {"fade_margin_db": 4, "radio": {"p_max_dbm": 60}, **SHORT}
    for seen, s, _ in play(even, 20, **options):
        np.testing.assert_allclose(s.credited, carried(seen.gain_to_noise * 10**-0.4, s), 1e-6)


def test_a_trace_is_replayed(tmp_path):
    gains = np.random.default_rng(0).exponential(1e6, (17, 1, 1, 4))
    np.save(tmp_path / "gains.npy", gains)
    replayed = play(wandering(), trace={"file": tmp_path / "gains.npy"}, **SHORT)
    truth = [s.gain_to_noise[0] for _, s, _ in replayed]
    given = play(wandering(), channel=Given(truth), **SHORT)
    np.testing.assert_allclose(np.sort(truth, 0), np.sort(gains, 0), rtol=1e-5)
    assert [s.cost for _, s, _ in replayed] == [s.cost for _, s, _ in given]


def test_pairs_in_pettingzoo_see_their_own_debts_and_play_the_same_episode():
    options = {"scenario": "deadline", "primaries": 3, "secondaries": 2, **SHORT}
    pairs, whole = parallel_env("rates", **options), gym.make(RATES, **options)
    pairs.reset(seed=0), whole.reset(seed=0)
    one = gym.make(RATES, **SHORT).unwrapped.scenario
    for action in np.random.default_rng(0).uniform(-1, 1, (17, 3, 2)):
        views, rewards, *_ = pairs.step(dict(zip(pairs.agents, action, strict=True)))
        observation, reward, *_ = whole.step(action.ravel())
        assert set(rewards.values()) == {reward}
        owed = [decode_observation(view, one).owed[0] for view in views.values()]
        np.testing.assert_array_equal(owed, decode_observation(observation, pairs.scenario).owed)
