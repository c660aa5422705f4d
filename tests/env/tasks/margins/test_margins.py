"""The rules of Margins: what is scheduled, what is observed, and when."""

import gymnasium as gym
import numpy as np
import pytest

from oracles import rates
from wsp_agents import make_agent
from wsp_env import InputError, decode_observation, load_scenario, schedule
from wsp_env.multiagent import parallel_env

MARGINS = "wsp/Margins-v0"
CLEAR = {"blockage": {"loss_db": 0}}
pytestmark = pytest.mark.filterwarnings("ignore:.*nothing to decide")


class Given:
    """A channel model that returns a whole episode."""

    def __init__(self, gains, mean=1e6):
        self.gains, self.mean = gains, mean

    def episode(self, scenario, rng):
        return np.broadcast_to(self.mean, self.gains.shape[1:]), self.gains


def play(steps, num_envs=20, spread=0.4, **options):
    """For each step, what was seen before it and what happened in it."""
    env, rng = gym.make_vec(MARGINS, num_envs, **options), np.random.default_rng(0)
    observation, played = env.reset(seed=0)[0], []
    for _ in range(steps):
        assert observation in env.observation_space
        seen = decode_observation(observation, env.scenario)
        observation = env.step(rng.normal(spread, spread, env.action_space.shape))[0]
        played.append((seen, env.last_subframe))
    return played


@pytest.mark.parametrize("protocol", ["df", "af"])
def test_the_scheme_runs_on_the_report_less_the_margins(protocol):
    options = {"primaries": 3, "secondaries": 2, "protocol": protocol, "radio": {"p_max_dbm": 90}}
    for seen, s in play(3, weights=(2, 1, 0.5), **options):
        gains, scenario = seen.gain_to_noise * 10 ** (-s.margins_db / 10), s.scenario
        wanted = schedule(
            gains, seen.weights, scenario.qos, scenario.method, scenario.radio, protocol=protocol
        )
        np.testing.assert_array_equal(s.partner, wanted.partner)
        np.testing.assert_array_equal(s.power_w, wanted.power_w)


@pytest.mark.parametrize("frame", [1, 3])
def test_the_action_0_is_the_reference_on_a_current_report(frame):
    weak = {"primaries": 3, "secondaries": 2, "radio": {"p_max_dbm": -2}}
    played = play(9, spread=0, scenario="pair", subframes_per_frame=frame, **weak)
    assert any((s.outages > 1).any() for _, s in played)
    assert not any(s.gap_db.any() for _, s in played)


def test_a_pair_that_looks_infeasible_sends_at_full_power_unless_it_is_hopeless():
    def first_subframe(mean):
        gains = np.full((2, 1, 1, 4), 1e6) * np.array([1e-9, 1])[:, None, None, None]
        options = {"scenario": "stale", "subframes": 1, "channel": Given(gains, mean)}
        return play(1, 1, 0, **options)[0][1]

    s = first_subframe(mean=1e6)
    assert (s.partner, s.served) == (0, True)
    np.testing.assert_allclose(s.power_w, s.scenario.radio.p_max_w)
    assert first_subframe(mean=1e-3).partner == -1


def test_the_history_holds_each_report_from_the_start():
    scenario = load_scenario("mobile", report={"error_db": 0, "quantisation_db": 0}, **CLEAR)
    gains = np.random.default_rng(0).exponential(1e6, (scenario.channel_subframes, 1, 1, 4))
    for t, (seen, s) in enumerate(play(9, 1, scenario=scenario, channel=Given(gains))):
        now = scenario.report.lookback + t
        np.testing.assert_allclose(s.gain_to_noise[0], gains[now], 1e-5)
        assert seen.report_age == 4 + t % 2
        measured = now - seen.report_age[0] - 2 * np.arange(8)
        np.testing.assert_allclose(seen.gain_to_noise[0], gains[measured[0]], 1e-4)
        np.testing.assert_allclose(seen.fading_history[0, 0, 0], gains[measured, 0, 0] / 1e6, 1e-4)


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_each_links_feedback_arrives_as_late_as_a_report(delay):
    played = play(9, 60, 0.2, primaries=2, secondaries=1, report={"delay": delay})
    for t, (seen, _) in enumerate(played):
        last = played[t - 1][1].margins_db if t else 0
        np.testing.assert_allclose(seen.last_margins_db, last, atol=1e-5)
        for arrival in range(2):
            margins_db, expected = 0, np.zeros((60, 2, 2))
            if (then := t - max(delay, 1) - arrival) >= 0:
                s = played[then][1]
                gains, paired = s.gain_to_noise[:, :, 0], s.partner[..., None] >= 0
                direct = np.log2(1 + gains[..., :1] * s.power_w[..., :1])
                reached = np.where(paired, rates(gains, s.theta, s.power_w), direct) >= 3 - 3e-9
                margins_db, expected = s.margins_db, np.where(reached, 1, -1) * (paired | [1, 0])
                assert set(expected.ravel()) == {-1, 0, 1}
            np.testing.assert_array_equal(seen.acknowledgements[:, :, 0, arrival], expected)
            shown = seen.acknowledged_margins_db[..., arrival, :]
            np.testing.assert_allclose(shown, margins_db, atol=1e-5)


def test_without_feedback_an_agent_sees_nothing_of_its_own_actions():
    one, other = (play(8, spread=x, report={"feedback": False}) for x in (0, 0.5))
    np.testing.assert_array_equal(one[-1][0].raw, other[-1][0].raw)


@pytest.mark.parametrize(
    ("env_id", "action_type", "first_moved"),
    [
        (MARGINS, "box", 9),  # the feedback on subframe 5
        (MARGINS, "indexed", 9),
        ("wsp/Allocation-v1", "box", 10),  # the first report that was measured after it
        ("wsp/Allocation-v0", "discrete", 10),
        ("wsp/Joint-v1", "box", 10),
    ],
)
def test_nothing_moves_before_the_report_or_the_feedback_may(env_id, action_type, first_moved):
    scenario = load_scenario("mobile", subframes=12)
    gains = np.full((scenario.channel_subframes, 1, 1, 4), 1e6)
    faded = gains.copy()
    faded[scenario.report.lookback + 5 :] *= 1e-5

    def observed(channel):
        env = gym.make(env_id, scenario=scenario, channel=Given(channel), action_type=action_type)
        action = env.action_space.sample() * 0 + {"indexed": 27, "box": 0.5}.get(action_type, 0)
        seen = []
        for t in range(12):
            observation = env.step(action)[0] if t else env.reset(seed=0)[0]
            masks = [] if action_type == "box" else env.unwrapped.action_masks()
            seen.append(np.concatenate([observation, masks]))
        return np.array(seen)

    moved = (observed(gains) != observed(faded)).any(axis=1)
    assert moved.argmax() == first_moved


def test_the_observation_decodes_to_what_other_tasks_see_on_the_same_episodes():
    options = {"scenario": "mobile", "primaries": 2, "secondaries": 3, "battery_j": 1.0}
    options |= {"weights": (0, 1, 0.3), "subframes_per_frame": 2}
    raw = gym.make_vec("wsp/Joint-v0", 20, threads=2, **options)
    observation = raw.reset(seed=0)[0]
    for seen, s in play(5, **options):
        wanted = decode_observation(observation, raw.scenario)
        for name in (
            "gain_to_noise",
            "mean_gain_to_noise",
            "weights",
            "subframe",
            "frame_position",
        ):
            np.testing.assert_allclose(getattr(seen, name), getattr(wanted, name), 1e-4)
        np.testing.assert_allclose(seen.charge_j, s.charge_before_j, 1e-6)
        observation = raw.step(raw.action_space.sample())[0]
        for name in ("gain_to_noise", "speed_m_s", "k_factor_db", "blockage_db"):
            np.testing.assert_array_equal(getattr(s, name), getattr(raw.last_subframe, name))


def test_margins_are_encoded_and_those_out_of_range_are_warned_of():
    env = gym.make(MARGINS, secondaries=2).unwrapped
    observation, _ = env.reset(seed=0)
    for given in (7.5, [-10, 0, 3, 30], np.arange(8).reshape(1, 2, 4)):
        env.step(env.encode_action(observation, margins_db=given))
        expected = np.broadcast_to(given, (1, 2, 4))
        np.testing.assert_allclose(env.last_subframe.margins_db, expected, atol=1e-4)
    with pytest.warns(UserWarning, match="margins lie between"):
        env.encode_action(observation, margins_db=45)
    with pytest.raises(InputError, match="finite"):
        env.encode_action(observation, margins_db=np.nan)
    with pytest.raises(InputError, match="margin"):
        make_agent("margin:45", env)


def test_each_pair_in_pettingzoo_sees_its_own_row():
    pairs, whole = (
        parallel_env("margins", primaries=2),
        gym.make(MARGINS, primaries=2, secondaries=4),
    )
    pairs.reset(seed=0), whole.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (6, 8, 4)):
        views, rewards, *_ = pairs.step(dict(zip(pairs.agents, action, strict=True)))
        observation, reward, *_ = whole.step(action.ravel())
        assert set(rewards.values()) == {reward}
        rows = [view[:-8] for view in views.values()]
        np.testing.assert_allclose(np.ravel(rows), observation[:-8], atol=1e-5)


def test_keys_that_only_margins_shows_are_warned_of_elsewhere():
    with pytest.warns(UserWarning, match="report.history is shown only in Margins"):
        gym.make("wsp/Allocation-v1", scenario="stale", report={"history": 4})
    with pytest.raises(InputError, match="change the spaces"):
        gym.make(MARGINS).reset(options={"scenario": {"report.history": 2}})
