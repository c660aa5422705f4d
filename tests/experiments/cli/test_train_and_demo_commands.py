"""`wsp train` and `wsp demo`, as a user runs them."""

import json
from pathlib import Path

import pytest
from matplotlib.image import imread

from wsp_agents.training import read_run, train
from wsp_env import load_scenario
from wsp_experiments import evaluate
from wsp_experiments.figures.learning_curve import learning_curve
from wsp_experiments.scoring.strongest_rule import RuleScores, strongest_rule

TRAIN = (
    "train --task weights --set primaries=2 --set subframes=9 --steps 256 --scorings 2 --out run"
)


def test_train_draws_the_curve_and_prints_a_command_that_scores_the_run(wsp):
    suggestion = wsp(TRAIN + " --hyper width=8").splitlines()[-1]
    run = read_run("run")
    assert run.settings.width == 8
    agent, reference = learning_curve(run).axes[0].lines
    assert list(agent.get_ydata()) == [point["lifetime"] for point in run.curve]
    assert reference.get_ydata()[0] == run.curve[0]["reference_lifetime"]
    assert imread("run/curve.png").std() > 0
    scores = json.loads(wsp(suggestion.strip().removeprefix("wsp") + " --episodes 3 --json"))
    assert list(scores["agents"]) == ["reference", "run"]


def test_the_curve_names_the_strongest_rule_at_its_score_on_the_same_episodes():
    run = read_run(Path(__file__).parents[2] / "stored/run-v1")
    assert strongest_rule(run.model_copy(update={"scoring_episodes": 3})) is None
    scenario = load_scenario("deadline", subframes=5).to_dict()
    run = run.model_copy(update={"task": "rates", "scenario": scenario, "scoring_episodes": 3})
    gap = evaluate("rates", scenario, "threshold", 3, stream="tune").episodes["gap_db"].mean()
    level = learning_curve(run, rule=strongest_rule(run)).axes[0].lines[-1]
    assert level.get_label().startswith("threshold (")
    assert level.get_ydata()[0] == pytest.approx(gap)


def test_a_priced_curve_shows_the_rule_at_the_target_or_else_its_power_and_outage():
    run = read_run(Path(__file__).parents[2] / "stored/run-v1")
    run = run.model_copy(update={"curve": [point | {"wsp_w": 1e-3} for point in run.curve]})
    rule = RuleScores("bayes", {"wsp_w": 0.01, "outage_rate": 0.02})
    power, outage = learning_curve(run, rule=rule).axes
    assert [power.lines[-1].get_ydata()[0], outage.lines[0].get_ydata()[0]] == pytest.approx(
        [10, 2]
    )
    rule.means["wsp_at_outage_dbm"] = 7.0
    level = learning_curve(run.model_copy(update={"outage": 0.05}), rule=rule).axes[0].lines[-1]
    assert (level.get_label(), level.get_ydata()[0]) == ("bayes at the target (7.0 dBm)", 7)


def test_train_resumes_with_the_same_command_or_the_folder_alone(wsp):
    wsp(TRAIN)
    assert "--resume" in wsp(TRAIN, status=2)
    assert "After 256 steps" in wsp(TRAIN + " --resume")
    assert "After 512 steps" in wsp("train --resume --out run --steps 512 --scorings 1")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train --out run --resume", "no checkpoint.pt"),
        ("train --out run --hyper width", "KEY=VALUE"),
        ("train --out run --set seed=1", "Unknown key 'seed'"),
        ("train --out run --weight-policy invers", "Did you mean 'inverse'"),
        ("evaluate --agent runs/none", "holds no run.json"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(wsp, tmp_path, command, message):
    assert message in wsp(command, status=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.starts_first
def test_the_demo_learns_and_replaces_an_earlier_demo_but_no_other_run(wsp, monkeypatch):
    # The learning curve's rule would take minutes on the usual number of tuning episodes.
    monkeypatch.setattr("wsp_agents.training.learning_curve._EPISODES", 4)
    train("rates", steps=16, out="run", note="wsp demo")  # as an earlier release's demo left it
    printed = wsp("demo --steps 500000 --episodes 60 --out run")
    scores = json.loads(Path("run/results.json").read_text())["agents"]
    power_dbm = {name: found["wsp_at_outage_dbm"]["mean"] for name, found in scores.items()}
    saving_db, loss_db = (
        abs(power_dbm["trained"] - power_dbm[n]) for n in ("margin", "predictive")
    )
    assert power_dbm["trained"] < power_dbm["margin"] - 2
    assert f"{saving_db:.2f} dB less power than the letter's" in printed
    assert f"{loss_db:.2f} dB more than predictive" in printed
    assert all(imread(f"run/{name}.png").std() > 0 for name in ("curve", "power_against_outage"))
    wsp(TRAIN + " --force")
    assert "no demo wrote" in wsp("demo --out run", status=2)
    assert read_run("run").task == "weights"


@pytest.mark.slow
def test_a_run_of_rates_learns_and_is_drawn_between_the_reference_and_the_bound(wsp):
    wsp("train --task rates --steps 100000 --out run")
    scores = evaluate("rates", agents=["reference", "run"], episodes=30).agents
    gap, room = scores["run"]["gap_db"]["mean"], scores["reference"]["regret_db"]["mean"]
    assert -room < gap < -1
    agent, reference, bound = learning_curve(read_run("run")).axes[0].lines
    assert bound.get_ydata()[0] == pytest.approx(-room, abs=0.5)
    assert bound.get_ydata()[0] < agent.get_ydata()[-1] < reference.get_ydata()[0]


def test_a_target_outage_is_drawn_beside_the_power_and_passed_on_to_evaluate(wsp):
    printed = wsp("train --scenario stale --set subframes=10 --outage 0.05 --steps 2048 --out run")
    run = read_run("run")
    (power,), (tuning, _, target) = (ax.lines for ax in learning_curve(run).axes)
    assert 10 ** (power.get_ydata()[-1] / 10 - 3) == pytest.approx(run.curve[-1]["wsp_w"])
    assert tuning.get_ydata()[-1] == 100 * run.curve[-1]["outage_rate"]
    assert target.get_ydata()[0] == 5
    suggestion = next(line for line in printed.splitlines() if line.startswith("  wsp evaluate"))
    scores = json.loads(wsp(suggestion.strip().removeprefix("wsp") + " --episodes 50 --json"))
    assert "wsp_at_outage_dbm" in scores["agents"]["run"]
