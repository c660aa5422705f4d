"""`outage=` in `evaluate`, `vary`, sweeps and the command line."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wsp_agents import adapt, make_agent
from wsp_agents.baselines.analytical import Margin
from wsp_env import InputError
from wsp_experiments import evaluate, vary
from wsp_experiments.cli.redrawing import redraw
from wsp_experiments.figures.results import variation_results
from wsp_experiments.scoring.score_tables import table_files
from wsp_experiments.sweeps import tables
from wsp_experiments.sweeps.api import run_sweep
from wsp_experiments.sweeps.grid import Grid
from wsp_experiments.sweeps.plan import make_plan

SCORE = "wsp_at_outage_dbm"
SMALL = {"episodes": 40, "subframes": 20}


def scored(agents, outage=0.05, **more):
    return evaluate("allocation", "stale", agents, outage=outage, **SMALL | more)


def test_the_score_is_the_reading_of_separate_runs_and_changes_no_other_metric():
    apart = scored([f"margin:{db}" for db in range(9)], outage=None).agents
    outages = np.log([found["outage_rate"]["mean"] for found in apart.values()])
    dbm = 30 + 10 * np.log10([found["wsp_w"]["mean"] for found in apart.values()])
    result = scored(["margin", "margin:8"])
    for found in result.agents.values():
        assert found[SCORE]["mean"] == pytest.approx(np.interp(-np.log(0.05), -outages, dbm))
        assert found[SCORE]["low"] < found[SCORE]["mean"] < found[SCORE]["high"]
    assert result.differences["margin:8"][SCORE] == {"mean": 0, "low": 0, "high": 0}
    assert {k: v for k, v in result.agents["margin:8"].items() if k != SCORE} == apart["margin:8"]


def test_an_agent_without_a_dial_gets_an_offset_however_it_is_given():
    env = gym.make("wsp/Allocation-v0", scenario="stale", subframes=SMALL["subframes"])
    rule = make_agent("margin:2", env)

    class Own(Margin):
        pass

    def function(observation):
        return rule.predict(observation)[0]

    agents = {"own": Own(env, 2), "function": function, "adapted": adapt(function, env.spec.id)}
    result = scored(agents, episodes=3)
    assert {curve["dial"] for curve in result.outage_curves.values()} == {"power offset (dB)"}
    assert len({found[SCORE]["mean"] for found in result.agents.values()}) == 1
    assert any(note.startswith("own: Its class defines no dial") for note in result.notes)
    points = {point["parameter"]: point for point in result.outage_curves["own"]["points"]}
    assert points[0]["outage_rate"] == pytest.approx(result.agents["own"]["outage_rate"]["mean"])
    assert points[1]["wsp_dbm"] - points[0]["wsp_dbm"] == pytest.approx(1, abs=0.2)


def test_a_target_below_the_floor_has_no_score_and_a_note_with_the_cause():
    result = scored(["margin"], outage=0.001, **{"radio.p_max_dbm": 0})
    assert SCORE not in result.agents["margin"]
    (note,) = [note for note in result.notes if "out of reach" in note]
    assert "The floor" in note
    assert "pairs that are dropped" in note


def test_on_a_perfect_report_the_score_is_the_reference_power():
    varied = vary("report.delay", [0, 1], "allocation", "stale", "margin", outage=0.05, **SMALL)
    perfect, late = (result.agents["margin"] for result in varied.results)
    assert perfect[SCORE]["mean"] == pytest.approx(30 + 10 * np.log10(perfect["wsp_w"]["mean"]))
    assert late[SCORE]["mean"] > perfect[SCORE]["mean"] + 2
    assert any("report.delay = 0" in note and "least setting" in note for note in varied.notes)


def test_a_table_keeps_the_row_of_a_value_at_which_the_target_is_out_of_reach():
    varied = vary(
        "radio.p_max_dbm", [-5, 23], "allocation", "stale", "margin", outage=0.02, **SMALL
    )
    page = table_files(variation_results(varied.to_dict()), [SCORE])["vary_scores.md"]
    assert "| -5 | – |" in page
    assert "Target outage: 2%" in page


@pytest.mark.parametrize(
    ("task", "outage", "reason"),
    [
        ("allocation", 0, "never happen"),
        ("allocation", -0.1, "above 0"),
        ("allocation", float("nan"), "above 0"),
        ("joint", 1, "Silence"),
        ("margins", 5, "0.01 for 1%"),
        ("allocation", "1%", "must be a number"),
        ("allocation", True, "must be a number"),
        *((task, 0.01, "sets no powers.*allocation") for task in ("matching", "weights", "rates")),
    ],
)
def test_a_target_that_means_nothing_is_refused(task, outage, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        evaluate(task, outage=outage)
    (tmp_path / "sweep.toml").write_text(f'tasks = "{task}"\nagents = "reference"')
    with pytest.raises(InputError, match=reason):
        run_sweep(tmp_path / "sweep.toml", tmp_path / "out", outage=outage)


@pytest.mark.slow
def test_the_command_leads_with_the_score_and_plot_redraws_its_figure(wsp, tmp_path):
    printed = wsp(
        "evaluate --scenario stale --set subframes=20 --episodes 40 --outage 0.05 "
        "--agent margin --agent reference --out scores"
    )
    assert "WSP at 5%" in printed
    assert "gap" not in printed
    record = json.loads((tmp_path / "scores/results.json").read_text())
    assert f"{record['differences']['reference'][SCORE]['mean']:.2f}" in printed
    wsp("plot scores --metric wsp_at_outage_dbm --agent reference=Ours --out paper")
    drawn = pd.read_csv(tmp_path / "paper/power_against_outage.csv")
    assert set(drawn["agent"]) == {"Ours"}
    played = pd.DataFrame(record["outage_curves"]["reference"]["points"])
    np.testing.assert_allclose(drawn[played.columns], played)
    assert not list((tmp_path / "paper").glob("*distribution*"))


def test_a_sweep_gives_no_mean_over_only_the_seeds_that_reach_the_target():
    grid = Grid.model_validate({"agents": ["reference", "margin"], "seeds": [0, 1]})
    entries = []
    for point in grid.points():
        metrics = ["cost"] + [SCORE] * ((point.agent, point.seed) != ("margin", 1))
        entries.append(tables.CellResult(point, "", {m: {"mean": 1} for m in metrics}, [], None))
    summary = tables.summary_table(grid, entries)
    assert summary.query("metric == @SCORE")["agent"].tolist() == ["reference"]
    assert tables.difference_table(grid, entries)["metric"].tolist() == ["cost"]


@pytest.mark.slow
def test_a_sweep_scores_as_evaluate_does_and_draws_each_seed(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'scenarios = "stale"\nagents = "margin"\nseeds = [0, 1]\nepisodes = 40\noutage = 0.05\n'
        "overrides.subframes = 20"
    )
    sweep = run_sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1)
    expected = [scored("margin", seed=seed).agents["margin"][SCORE]["mean"] for seed in (0, 1)]
    assert sweep.results.query("metric == @SCORE")["mean"].tolist() == pytest.approx(expected)
    assert "target outage is 5%" in (tmp_path / "out/report.md").read_text()
    redraw(tmp_path / "out", metrics=[SCORE], out=tmp_path / "again")
    drawn, again = (
        pd.read_csv(tmp_path / f / "power_against_outage.csv") for f in ("out", "again")
    )
    assert set(drawn["seed"]) == {0, 1}
    pd.testing.assert_frame_equal(drawn, again)


def test_a_sweep_trains_for_a_target_only_where_its_training_table_says_so(tmp_path):
    def cell(text):
        file = tmp_path / "sweep.toml"
        file.write_text(f'scenarios = "stale"\nalgorithms = "ppo"\noutage = 0.05\n{text}')
        return make_plan(file).cells[0][1]

    assert "outage" not in cell("").training
    assert cell("training.outage = 0.01").training["outage"] == 0.01
    with pytest.raises(InputError, match="above 0"):
        cell("training.outage = 0")
