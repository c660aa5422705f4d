"""Frames: what they show, and that drawing them disturbs nothing."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import imageio
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib import pyplot
from matplotlib.colors import to_rgb

from wsp_agents import make_agent
from wsp_env import InputError
from wsp_env.rendering import picture, style
from wsp_env.rendering.scene import read_scene
from wsp_env.rendering.text import describe
from wsp_env.tasks import TASKS

JOINT = "wsp/Joint-v0"


class Steady:
    def reset(self, scenario, rng):
        self.gains = np.full((scenario.primaries, scenario.secondaries, 4), 1e6)
        return self.gains

    def step(self, rng):
        return self.gains


def played(env_id=JOINT, agent="reference", steps=1, **options):
    env = gym.make(env_id, **options)
    actor, (observation, _) = make_agent(agent, env, seed=0), env.reset(seed=0)
    for _ in range(steps):
        observation, *_ = env.step(actor.predict(observation)[0])
    return env


def where(frame, colour):
    return (frame == np.rint(255 * np.array(to_rgb(colour)))).all(axis=-1)


@pytest.mark.parametrize("task", TASKS)
def test_every_task_draws_before_and_after_its_first_step(task):
    env = played(TASKS[task].env_id, steps=0, render_mode="rgb_array")
    before = env.render()
    env.step(env.action_space.sample())
    after = env.render()
    assert before.shape == after.shape == (544, 960, 3)
    assert after.dtype == np.uint8
    assert (before != after).any()


def test_the_three_phases_are_as_wide_as_theta_says():
    env = played("wsp/Allocation-v0", render_mode="rgb_array", qos_primary=2)
    theta, frame = env.unwrapped.last_subframe.theta[0], env.render()
    widths = np.array([where(frame, colour)[72, 480:].sum() for colour in style.ROLES])
    assert widths / widths.sum() == pytest.approx([theta, theta, 1 - 2 * theta], abs=0.005)


def test_battery_bars_are_as_high_as_the_charge():
    env = played("wsp/Weights-v0", steps=60, render_mode="rgb_array", primaries=1, secondaries=1)
    charge, panel = env.unwrapped.last_subframe.charge_j / 1e-4, env.render()[335:470, 480:]
    heights = [where(panel, colour).sum(axis=0).max() for colour in style.ROLES]
    assert np.ptp(charge) > 0.05
    assert heights == pytest.approx(0.22 * 544 * charge, abs=1.5)


def test_outages_are_red_and_only_outages():
    phases = np.s_[:300, 480:]
    assert where(
        played(agent="random", render_mode="rgb_array").render()[phases], style.OUTAGE
    ).any()
    assert not where(played(render_mode="rgb_array").render()[phases], style.OUTAGE).any()


@pytest.mark.parametrize(("m", "n"), [(5, 2), (2, 5)])
def test_the_links_marked_in_outage_are_those_that_the_simulator_counts(m, n):
    env = played(steps=0, primaries=m, secondaries=n, render_mode="ansi")
    env.action_space.seed(0)
    for _ in range(50):
        *_, info = env.step(env.action_space.sample())
        s, text = env.unwrapped.last_subframe, env.render()
        assert read_scene(env.unwrapped._core.simulator, 0, False).outage.sum() == info["outages"]
        assert text.count("OUTAGE") == (~s.served).sum()
        assert all(f"PT{i} + SR{j}/" in text for i, j in enumerate(s.partner) if j >= 0)


@pytest.mark.parametrize("qos_secondary", [0, 3])
def test_in_rates_links_are_in_outage_only_at_a_frames_end_and_each_for_itself(qos_secondary):
    options = {"primaries": 3, "secondaries": 4, "subframes": 29, "subframes_per_frame": 3}
    options |= {"qos_secondary": qos_secondary, "report": {"error_db": 1}}
    env, alone = played("wsp/Rates-v0", steps=0, render_mode="ansi", **options), 0
    assert f"PT2=9/{3 * qos_secondary}" in env.render()
    for t in range(29):
        *_, info = env.step(np.zeros(6))
        s, text = env.unwrapped.last_subframe, env.render()
        scene = read_scene(env.unwrapped._core.simulator, 0, False)
        assert scene.outage.sum() == info["outages"]
        assert (scene.debts.done, scene.debts.length) == (t % 3 + 1, 3 if t < 27 else 2)
        assert text.count("OUTAGE") == s.scored * s.owed.any(axis=1).sum()
        assert ("outage" in text) == ("reference" in text) == s.scored
        assert f"owes {s.owed[0, 0]:.4g}" in text
        alone += s.scored and (s.owed > 0).sum() % 2
    assert alone


def test_the_bars_of_debts_are_as_long_as_what_is_owed():
    env = played("wsp/Rates-v0", steps=0, render_mode="rgb_array")
    for _ in range(6):
        env.step([0.3, 0.5])
    row, owed = env.render()[72], env.unwrapped.last_subframe.owed[0]
    widths = [where(row, colour).sum() for colour in style.OWED]
    assert widths == pytest.approx(owed / 60 * 0.16 * 960 / 2.12, abs=1.5)
    assert widths[0] > widths[1] + 10


def test_text_gives_the_levels_that_were_played():
    env = played("wsp/Allocation-v0", steps=0, render_mode="ansi")
    env.step([0, 1, -1, 1])
    assert "23 / -40 / 23 dBm" in env.render()


def test_channels_without_positions_get_a_schematic(tmp_path):
    np.save(tmp_path / "gains.npy", np.full((200, 4, 4, 4), 1e6))
    trace = played(render_mode="rgb_array", trace={"file": tmp_path / "gains.npy"})
    custom = played(render_mode="rgb_array", channel=Steady())
    np.testing.assert_array_equal(trace.render(), custom.render())
    assert all(where(trace.render()[:490, :470], colour).any() for colour in style.ROLES)


def test_a_large_network_fits_the_same_frame():
    env = played(scenario="lifetime", primaries=90, secondaries=60, render_mode="rgb_array")
    frame = env.render()
    assert frame.shape == (544, 960, 3)
    assert all(where(frame, colour).sum() > 5000 for colour in style.ROLES)


@pytest.mark.parametrize("battery_j", [1.0, 1e-15], ids=["to the end", "dead at once"])
def test_a_reset_leaves_nothing_of_the_last_episode(battery_j):
    options = {"render_mode": "rgb_array", "subframes": 1, "battery_j": battery_j}
    used, fresh = played(**options), gym.make(JOINT, **options)
    last = used.render()
    used.reset()
    fresh.reset(seed=0, options={"episode": 1})
    np.testing.assert_array_equal(used.render(), fresh.render())
    assert (last != used.render()).any()


def test_the_node_that_cannot_pay_is_named_even_in_the_first_subframe():
    env = played(render_mode="ansi", battery_j=[1, 1e-15, 1])
    node = env.unwrapped.scenario.node_names[env.unwrapped.last_subframe.depleted]
    assert "subframe 1:" in env.render()
    assert f"{node} cannot pay" in env.render()


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_each_copy_shows_what_a_single_environment_would_through_autoresets(mode):
    options = {"render_mode": "ansi", "battery_j": 2e-5, "subframes": 6}
    native = gym.make_vec(JOINT, 3, autoreset_mode=mode, **options)
    singles = gym.make_vec(JOINT, 3, "sync", {"autoreset_mode": mode}, **options)
    native.action_space.seed(0)
    native.reset(seed=0), singles.reset(seed=0)
    staggered = False
    for _ in range(40):
        actions = native.action_space.sample()
        (_, _, _, ended, _), _ = native.step(actions), singles.step(actions)
        assert native.render() == singles.render()
        staggered |= 0 < ended.sum() < 3
        if mode == gym.vector.AutoresetMode.DISABLED and ended.any():
            (
                native.reset(options={"reset_mask": ended}),
                singles.reset(options={"reset_mask": ended}),
            )
            assert native.render() == singles.render()
    assert staggered


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_after_drawing_continues_identically(clone):
    env = played(scenario="urban", render_mode="rgb_array", steps=2)
    env.render()
    twin, action = clone(env), env.action_space.sample()
    np.testing.assert_array_equal(env.step(action)[0], twin.step(action)[0])
    np.testing.assert_array_equal(env.render(), twin.render())


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_mistakes_are_named(make):
    with pytest.raises(InputError, match="Did you mean 'rgb_array'"):
        make(JOINT, render_mode="rgb")
    with pytest.raises(ResetNeeded):
        make(JOINT, render_mode="ansi").unwrapped.render()
    with pytest.warns(UserWarning, match="Nothing to render"):
        assert make(JOINT).unwrapped.render() is None


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_human_mode_prints_each_frame_once_without_a_display(make, capsys):
    matplotlib.use("agg")
    env = make(JOINT, render_mode="human")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert env.render() is None
    printed = capsys.readouterr()
    assert printed.out.count("Episode 0") == 2
    assert printed.err.count("no window") == 1


def test_human_mode_keeps_one_window_and_closes_it(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(picture, "can_open_window", lambda: True)
    before = set(pyplot.get_fignums())
    env = played(render_mode="human", steps=2)
    (number,) = set(pyplot.get_fignums()) - before
    assert "subframe 2" in pyplot.figure(number).texts[0].get_text()
    env.close()
    assert set(pyplot.get_fignums()) == before


@pytest.mark.parametrize("vector", [False, True])
def test_record_video_writes_a_frame_for_each_step(tmp_path, vector):
    options = {"render_mode": "rgb_array", "subframes": 2}
    if vector:
        env = gym.wrappers.vector.RecordVideo(gym.make_vec(JOINT, 2, **options), tmp_path / "v")
    else:
        env = gym.wrappers.RecordVideo(gym.make(JOINT, **options), tmp_path / "v")
    env.reset(seed=0)
    for _ in range(2):
        env.step(env.action_space.sample())
    env.close()
    (video,) = (tmp_path / "v").glob("*.mp4")
    with imageio.get_reader(video) as reader:
        assert [frame.size for frame in reader] == [544 * 960 * 3 * (1 + vector)] * 3


def test_matplotlib_is_imported_by_the_first_picture_only():
    script = """
import sys, gymnasium as gym
for mode in ("ansi", "rgb_array"):
    env = gym.make("wsp_env:wsp/Joint-v0", render_mode=mode, disable_env_checker=True)
    env.reset()
    env.step(env.action_space.sample())
    print("matplotlib" in sys.modules)
    env.render()
print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["False", "False", "True", "False"], run.stderr


def test_the_drawing_follows_the_relay_and_the_protocol():
    positions = {"pt": [[0, 0]], "pr": [[300, 400]], "sr": [[300, 0]], "st": [[0, 400]]}
    options = {"scenario": "paper", "geometry": {"positions": positions}}
    env, drawn = gym.make("wsp/Allocation-v1", **options).unwrapped, picture.Picture()
    for relay, protocol, words in [("sr", "df", "SR relays"), ("st", "af", "ST amplifies")]:
        env.reset(seed=0, options={"scenario": {"relay": relay, "protocol": protocol}})
        env.step(np.zeros(4, np.float32))
        scene = read_scene(env._core.simulator, 0, ended=False)
        drawn.draw(scene)
        (legend,) = drawn.figure.legends
        assert f"{words} for θ" in [text.get_text() for text in legend.get_texts()]
        path = [positions[node][0] for node in ("pt", relay, relay, "pr", "st", "sr")]
        hops = drawn.figure.axes[0].collections[-1].get_segments()
        assert np.concatenate(hops).tolist() == path
    assert "Each matched ST amplifies." in describe(scene)


def test_a_harvest_is_drawn_to_scale_and_written():
    options = {"scenario": "pair", "battery_j": 1, "energy.harvest_w": [4e-3, 0, 1e-3]}
    heights = where(played(render_mode="rgb_array", **options).render(), style.HARVEST).sum(axis=0)
    low, high = np.unique(heights[heights > 0])
    assert high / low == pytest.approx(4, rel=0.05)
    assert "Harvest: 0.005 W in all" in played(render_mode="ansi", **options).render()
