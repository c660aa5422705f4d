"""A score that may mislead says so, wherever it is shown."""

import json
import re
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wsp_agents import make_agent
from wsp_agents.training import read_run
from wsp_experiments import evaluate
from wsp_experiments.figures.learning_curve import learning_curve
from wsp_experiments.figures.results import evaluation_outputs
from wsp_experiments.scoring.notes import on_unserved_links

STORED_RUN = Path(__file__).parents[2] / "stored" / "run-v1"
BRIEF = {"episodes": 2, "subframes": 3}


class Constant:
    def __init__(self, value):
        self.value = value

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full((len(observation), 4), self.value), None


def transfer_notes(*arguments, **options):
    return [n for n in evaluate(*arguments, **BRIEF, **options).notes if "transfer" in n]


def test_where_no_link_can_be_served_the_table_the_figure_and_the_results_say_so(wsp):
    printed = wsp("evaluate --agent random --set qos_primary=900 --set qos_secondary=900 --out r")
    assert "100.00" in printed
    assert "Note: No link can be served" in printed
    saved = json.loads(Path("r/results.json").read_text())
    assert saved["notes"][0].startswith("No link can be served")
    (chart,) = evaluation_outputs(saved, pd.DataFrame(), None).charts
    panel = chart.draw(chart.table).axes[-1]
    assert ("unserved" in panel.get_xlabel(), panel.lines[-1].get_xdata()[0]) == (True, 100)


def test_links_that_nobody_could_serve_get_a_note():
    result = evaluate(episodes=30, qos_primary=6)
    assert 0.01 < result.agents["reference"]["unserved_rate"]["mean"] < 1
    assert "whatever an agent does" in result.notes[0]


def test_an_agent_that_saves_power_by_serving_nobody_is_named_and_has_the_higher_cost():
    result = evaluate(agents={"reference": "reference", "idle": Constant(-1)}, episodes=30)
    lead = result.differences["idle"]
    assert lead["wsp_w"]["high"] < 0 < lead["cost"]["low"]
    assert result.notes[0].startswith("idle: links that could be served go unserved")


def test_an_agent_without_a_score_hides_no_note_on_the_others():
    scored = pd.DataFrame({"unserved_rate": [0.5], "outage_rate": 0.0, "wsp_w": 1.0})
    (note,) = on_unserved_links({"dead": scored * np.nan, "alive": scored})
    assert "whatever an agent does" in note


def test_training_shows_unserved_links_and_calls_no_trained_row_unseen(wsp):
    np.save("gains.npy", np.zeros((20, 1, 1, 4)))
    printed = wsp("train --out run --steps 16 --set subframes=4 --set trace.file=gains.npy")
    assert "gap 0.00 dB, 100.00% of links unserved" in printed
    assert "unseen" not in printed
    assert set(learning_curve(read_run("run")).axes[1].lines[0].get_ydata()) == {100}


def test_agents_of_one_class_are_all_scored():
    scores = evaluate(agents=[Constant(0), Constant(0.5), Constant(1)], **BRIEF).agents
    assert list(scores) == ["Constant", "Constant (2)", "Constant (3)"]
    powers = [found["power_w"]["mean"] for found in scores.values()]
    assert powers[0] < powers[1] < powers[2]


def test_an_episode_that_cannot_start_has_no_power_and_no_share_of_the_bound():
    result = evaluate("weights", agents="equal", episodes=2, battery_j=1e-15, bound=True)
    assert not {"bound_fraction", "power_w"} & set(result.agents["equal"])
    assert "bound_fraction leaves out 2 episodes in which the bound is 0." in result.notes


@pytest.mark.parametrize(
    "change",
    [
        {"radio.p_max_dbm": 20},
        {"qos_secondary": 2},
        {"weights": [5, 1, 1]},
        {"report.delay": 1},
        {"path_loss.exponent": 3},
        {"subframes_per_frame": 2},
        {"weight_policy": "equal"},
    ],
)
@pytest.mark.parametrize("name", ["ppo:allocation-pair", str(STORED_RUN)])
def test_a_trained_agent_in_another_setting_gets_a_note_and_a_warning(name, change):
    (key,) = change
    at_home = make_agent(name, gym.make("wsp/Allocation-v0"))
    named, given = transfer_notes(agents={"named": name, "given": at_home}, **change)
    assert named.startswith("named: ")
    assert f"{key} = " in named
    assert given == named.replace("named", "given", 1)
    with pytest.warns(UserWarning, match=f"{key} = "):
        make_agent(name, gym.make("wsp/Allocation-v0", **change))


def test_differences_that_do_not_matter_get_neither():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        make_agent("ppo", gym.make("wsp/Allocation-v0", scenario="paper", subframes=7))
    assert transfer_notes("allocation", "network", ["ppo", "reference"], allocator="exact") == []


def test_other_objects_that_know_their_scenario_get_the_note():
    from stable_baselines3 import PPO

    env = gym.make("wsp/Allocation-v0")
    agents = [PPO("MlpPolicy", env), make_agent("reference", env)]
    assert transfer_notes(agents=agents) == []
    found = transfer_notes(agents=agents, qos_primary=2)
    assert ["qos_primary = 3.0 (here 2.0)" in note for note in found] == [True, True]


def test_a_missed_outage_target_gets_a_note_with_the_floor_and_its_cause():
    options = {"report.delay": 4, "fading.correlation": 0.8, "qos_primary": 5, "subframes": 5}
    agents = {"strict": "bayes:0.01", "lax": "bayes:0.9", "loud": "max_power"}
    result = evaluate("allocation", "stale", agents, 60, **options)
    (note,) = [note for note in result.notes if "misses the target" in note]
    strict, _, loud = (scores["outage_rate"]["mean"] for scores in result.agents.values())
    assert note.startswith(f"strict: the outage rate of {strict:.2%} misses the target of 1%. ")
    floor = float(
        re.search(r"foresight, is ([\d.]+)%: [\d.]+% from pairs that are dropped", note)[1]
    )
    assert 0.01 < floor / 100 <= min(strict, loud)
