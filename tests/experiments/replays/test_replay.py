"""`replay`, `replay_worst` and `wsp replay`."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.wrappers import FrameStackObservation
from matplotlib.image import imread

from wsp_agents import adapt, make_agent
from wsp_agents.episodes import rollout
from wsp_env import InputError
from wsp_experiments import evaluate, replay, replay_worst

STORED = Path(__file__).parents[2] / "stored"
MEANS = ["gap_db", "regret_db", "cost", "wsp_w", "power_w", "outage_rate", "unserved_rate"]
BRIEF = {"episodes": 4, "seed": 3, "subframes": 7}


class Remembering:
    """Its action depends on all that it has seen, and it spoils the observations."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        state = observation[:, :4] + (0 if state is None else state)
        observation[...] = 0
        return np.sin(state), state


def stacked():
    def wrap(env):
        return FrameStackObservation(env, 2)

    return adapt(lambda frames: frames[0, :4] - frames[1, :4], "wsp/Allocation-v1", wrap=wrap)


CASES = {
    "memory": ("allocation", "stale", lambda: [Remembering(), stacked(), "random"], {}),
    "network": ("joint", "network", lambda: ["greedy", "random"], {}),
    "deaths": ("weights", None, lambda: ["inverse", "random"], {"battery_j": 2e-6}),
    "harvest": ("weights", None, lambda: ["inverse"], {"energy.harvest_w": 1e-3}),
    "frames": ("rates", None, lambda: ["random"], {"subframes_per_frame": 3}),
    "margins": ("margins", None, lambda: ["margin:3", "random"], {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_subframes_add_up_to_the_episodes_row_in_evaluate(case):
    task, scenario, agents, options = CASES[case]
    options = BRIEF | options | {"metrics": {"peak": lambda s: s.power_w.max(axis=(1, 2))}}
    rows = evaluate(task, scenario, ["reference", *agents()], **options).episodes
    rows = rows.query("episode == 2").set_index("agent").drop(columns="episode")
    found = replay(task, scenario, agents(), episode=2, **options)
    pd.testing.assert_frame_equal(found.totals, rows)
    by_agent, metrics = found.table.groupby("agent", sort=False), [*MEANS, "peak"]
    pd.testing.assert_frame_equal(by_agent[metrics].mean(), rows[metrics], atol=1e-12, rtol=1e-9)
    for (agent, node), joules in found.nodes.groupby(["agent", "node"])["energy_j"].sum().items():
        assert joules == pytest.approx(rows.loc[agent, f"energy_{node}_j"], rel=1e-9, abs=0)
    if "lifetime" in rows:
        paid = by_agent["paid"].sum() / found.scenario.primaries
        assert paid.tolist() == rows["lifetime"].tolist()
        assert case != "deaths" or not rows["truncated"].all()


def test_an_episode_of_a_later_batch_is_what_a_single_environment_gives(monkeypatch):
    monkeypatch.setattr(rollout, "_BATCH_PAIRS", 32)
    table = replay("joint", "network", "greedy", episode=3, **BRIEF).table.query(
        "agent == 'greedy'"
    )
    env = gym.make("wsp/Joint-v0", scenario="network", stream="evaluate", subframes=7)
    agent, (observation, _) = make_agent("greedy", env), env.reset(seed=3, options={"episode": 3})
    assert len(table) == 7 * 4
    for _, rows in table.groupby("subframe"):
        observation = env.step(agent.predict(observation)[0])[0]
        s = env.unwrapped.last_subframe
        np.testing.assert_array_equal(rows["partner"], s.partner)
        np.testing.assert_array_equal(rows["power_relay_w"], s.power_w[:, 1])
        gains = [s.gain_to_noise[m, n, 2] if n >= 0 else np.nan for m, n in enumerate(s.partner)]
        np.testing.assert_allclose(10 ** (rows["gain_sp_db"] / 10), gains)


def test_a_late_report_is_the_earlier_channel_and_is_drawn_beside_the_true_one():
    found = replay("wsp/Allocation-v1", agents=Remembering(), report={"delay": 2}, **BRIEF)
    rows = found.table.query("agent == 'Remembering'")
    np.testing.assert_allclose(rows["reported_pp_db"][2:], rows["gain_pp_db"][:-2], atol=1e-3)
    true, reported = found.figure().axes[0].lines
    np.testing.assert_array_equal(true.get_ydata(), rows["gain_pp_db"])
    np.testing.assert_array_equal(reported.get_ydata(), rows["reported_pp_db"])


@pytest.mark.slow
def test_the_command_replays_the_worst_saved_episode(wsp):
    scored = evaluate("allocation", "stale", ["reference", "random"], stream="tune", **BRIEF)
    scored.save("scores")
    rows = scored.episodes.query("agent == 'random'")
    worst = rows.loc[rows["gap_db"].idxmax()]
    printed = wsp("replay --worst scores --agent random --out seen")
    assert f"episode {worst['episode']} of seed 3" in printed
    assert "differ" not in printed
    costs = pd.read_csv("seen/replay.csv").groupby("agent")["cost"].mean()
    assert costs["random"] == pytest.approx(worst["cost"])
    assert imread("seen/replay.png").std() > 0


def test_an_agent_that_has_changed_since_the_results_gets_a_note():
    scored = evaluate("allocation", "stale", {"mine": "margin:3"}, **BRIEF)
    found = replay_worst(scored, {"mine": "margin:4"}, by="rate_primary")
    assert found.episode == scored.episodes["rate_primary"].argmin()
    assert found.notes[1].startswith("mine: the totals differ")


def test_by_survival_the_worst_episode_is_one_in_which_a_battery_ran_out():
    scored = evaluate("weights", agents="equal", episodes=12, subframes=7, battery_j=3e-6)
    assert 0 < scored.episodes["truncated"].mean() < 1
    assert not replay_worst(scored, "equal", by="truncated").totals.loc["equal", "truncated"]


def test_the_shortest_life_is_found_in_results_of_version_1():
    rows = pd.read_csv(STORED / "results-v1/episodes.csv").query("agent == 'inverse'")
    found = replay_worst(STORED / "results-v1", "inverse")
    assert found.totals.loc["inverse", "lifetime"] == rows["lifetime"].min()


def test_code_that_only_the_results_name_is_not_run(tmp_path):
    record = shutil.copytree(STORED / "results-v1", tmp_path / "r") / "results.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"channel": "mine:model"}))
    with pytest.raises(InputError, match="Give --channel again"):
        replay_worst(record.parent, "inverse")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--episode 4 --episodes 4", "below episodes = 4"),
        ("--by cost", "Add --worst"),
        ("--episodes 1 --primary 1", "from 0 to 0"),
        ("--set seed=2", "Unknown scenario key 'seed'"),
        ("--worst nowhere --agent equal", "Name the --out"),
        ("--worst saved", "at least one agent"),
        ("--worst saved --agent invers", "Did you mean 'inverse'"),
        ("--worst saved --agent equal --by lifetim", "Did you mean 'lifetime'"),
        ("--worst saved --agent equal --seed 1", "leave out seed"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(wsp, arguments, message):
    shutil.copytree(STORED / "results-v1", "saved")
    assert message in wsp(f"replay {arguments}", status=2)
    assert not list(Path().glob("replay/*"))
