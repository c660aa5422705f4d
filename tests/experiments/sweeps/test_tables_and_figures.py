"""What a sweep draws and tabulates, and sweeping the keys of training."""

from pathlib import Path

import pandas as pd
import pytest

from wsp_agents.training import read_run
from wsp_env import InputError
from wsp_experiments import evaluate
from wsp_experiments.figures.score_charts import score_charts
from wsp_experiments.scoring.result_set import PlotRequest
from wsp_experiments.sweeps import api, report, tables, workers
from wsp_experiments.sweeps.api import run_sweep
from wsp_experiments.sweeps.cell import CellOutput
from wsp_experiments.sweeps.grid import Grid
from wsp_experiments.sweeps.plan import make_plan
from wsp_experiments.sweeps.saved import sweep_results
from wsp_experiments.sweeps.store import SweepFolder

GRID = Grid.model_validate(
    {
        "agents": ["reference", "greedy", "random"],
        "algorithms": ["ppo"],
        "seeds": [0, 1],
        "overrides": {"primaries": [1, 2], "subframes": 5},
        "training": {"hyperparameters": {"width": [8, 16], "depth": 2}},
    }
)


def made_up(point):
    """A gap from which the point can be read."""
    level = {"reference": 0, "greedy": 100, "random": 900, "ppo": 200}[point.agent]
    width = point.training.get("hyperparameters.width", 0)
    return level + width + 1000 * point.overrides["primaries"] + point.seed


def entries():
    scores = lambda mean: {"mean": mean, "low": mean, "high": mean}  # noqa: E731
    return [
        tables.CellResult(
            p, "key", {"gap_db": scores(made_up(p)), "cost": scores(1)}, ["Mind."], None
        )
        for p in GRID.points()
    ]


def means(table):
    return {name: rows["mean"].tolist() for name, rows in table.groupby("agent")}


def test_each_swept_key_is_an_axis_and_no_mean_mixes_two_settings():
    results = sweep_results(tables.summary_table(GRID, entries()))
    drawn = {chart.name: chart.table for chart in score_charts(results, PlotRequest(["gap_db"]))}
    assert list(drawn) == [
        "gap_db_vs_primaries",
        *(f"gap_db_vs_width_at_primaries_{m}" for m in (1, 2)),
    ]
    assert means(drawn["gap_db_vs_primaries"])["ppo (trained), width = 16"] == [1216.5, 2216.5]
    found = means(drawn["gap_db_vs_width_at_primaries_2"])
    assert (found["ppo (trained)"], found["greedy"]) == ([2208.5, 2216.5], [2100.5, 2100.5])


def test_the_report_has_a_table_for_each_metric_and_says_a_note_once():
    done = entries()
    done[0] = done[0]._replace(metrics={}, error="It broke.")
    page = report.write_report(GRID, done)
    assert page.count("| primaries | reference | greedy | random | ppo (trained), width = 8 |") == 2
    assert page.partition("## Differences")[0].count("| --- |") == 2
    assert "| 1 | 1001.00 (1 of 2 seeds) | 1100.50 [" in page
    assert page.count("For greedy, in 4 of 4 cells: Mind.") == 1


@pytest.mark.parametrize(
    ("metric", "scores", "strongest"),
    [("gap_db", (3, 2), "random"), ("lifetime", (3, 2), "greedy")],
)
def test_curves_stand_beside_the_strongest_baseline_on_their_own_episodes(
    metric, scores, strongest
):
    done = [e._replace(metrics={metric: e.metrics["gap_db"]}) for e in entries()]
    tidy = tables.tidy_table(GRID, done)
    curves = tidy[tidy["trained"]].assign(steps=0, value=7.0)
    levels = tidy.query("seed == 0 and agent in ['greedy', 'random']")
    levels = levels.assign(
        mean=levels["agent"].map(dict(zip(["greedy", "random"], scores, strict=True)))
    )
    summary, choice = tables.summary_table(GRID, done), PlotRequest([metric], "steps")
    table = score_charts(sweep_results(summary, curves, levels), choice)[0].table
    level = table.iloc[1]
    assert (level["agent"], level["stream"], level["mean"] in scores) == (strongest, "tune", True)
    assert len(table) == 4
    chart = score_charts(sweep_results(summary, curves), choice)[0]
    assert "(on other episodes)" in chart.draw(chart.table).legends[0].texts[1].get_text()


def test_each_value_of_training_is_a_cell_and_a_list_of_one_is_the_value_alone(tmp_path):
    def cells(text):
        (tmp_path / "s.toml").write_text(f'agents = "exact"\nalgorithms = "ppo"\n{text}')
        return [cell for _, cell in make_plan(tmp_path / "s.toml").cells]

    swept = cells(
        'exclude = [{reward = "cost", hyperparameters.width = 8}]\n[training]\n'
        'reward = ["cost", "graded"]\nhyperparameters = {width = [8, 16], depth = 2}'
    )
    found = [(c.training["reward"], c.training["hyperparameters"]) for c in swept[1:]]
    ways = [("cost", 16), ("graded", 8), ("graded", 16)]
    assert found == [(reward, {"width": width, "depth": 2}) for reward, width in ways]
    alone = cells('training = {reward = "graded", hyperparameters = {width = 16, depth = 2}}')
    assert [cell.key for cell in alone] == [swept[0].key, swept[-1].key]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('algorithms = "ppo"\ntraining.reward = ["cost", "gradd"]', "Did you mean 'graded'"),
        ('algorithms = "ppo"\ntraining.reward = [3]', "a name, or a list of names"),
        ('algorithms = "ppo"\ntraining.hyperparameters.width = [8, 0]', "width = 0"),
        ('algorithms = "ppo"\ntraining.hyperparameters.width = [8, 8]', "lists 8 twice"),
        ('algorithms = "ppo"\ntraining.hyperparameters.width = []', "empty list"),
        ('agents = "exact"\ntraining.hyperparameters.width = [8, 9]', "nothing is trained"),
    ],
)
def test_a_bad_value_of_training_is_refused_before_any_cell(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        run_sweep(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_new_grid_removes_the_last_ones_figures_and_nothing_of_the_users(tmp_path):
    SweepFolder(tmp_path).mark(["cost_vs_primaries.png"])
    for name in ("cost_vs_primaries.png", "cost_vs_mine.png"):
        (tmp_path / name).touch()
    SweepFolder(tmp_path).begin()
    assert [path.name for path in tmp_path.glob("*.png")] == ["cost_vs_mine.png"]


def test_a_users_table_of_the_same_name_stops_no_sweep_and_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "run_cell", lambda *_: CellOutput(error="It broke."))
    monkeypatch.setattr(api, "curve_table", lambda *_: pd.DataFrame({"steps": [0]}))
    (tmp_path / "s.toml").write_text('agents = "exact"')
    (tmp_path / "curves.csv").write_text("steps,gap\n1,2")
    with pytest.warns(UserWarning, match=r"curves\.csv is not from a sweep"):
        assert run_sweep(tmp_path / "s.toml", tmp_path).cells == 1
    assert (tmp_path / "curves.csv").read_text() == "steps,gap\n1,2"


def test_settings_of_training_without_an_algorithm_get_a_warning():
    with pytest.warns(UserWarning, match=r"\[training\] has no effect"):
        Grid.model_validate({"agents": "exact", "training": {"steps": 5}}).check()


@pytest.mark.slow
def test_a_sweep_ends_with_figures_that_plot_draws_again(wsp):
    Path("s.toml").write_text(
        'scenarios = "stale"\nagents = "margin:3"\nalgorithms = "ppo"\nepisodes = 2\n'
        "overrides.subframes = 4\ntraining = {steps = 64, hyperparameters.width = [2, 4]}"
    )
    wsp("sweep s.toml --out out")
    curves = pd.read_csv("out/curves.csv").query("metric == 'gap_db'")
    for (width, cell), rows in curves.groupby(["hyperparameters.width", "cell"]):
        run = read_run(f"out/cells/{cell}/run")
        assert run.settings.width == width
        assert rows["value"].tolist() == pytest.approx([point["gap_db"] for point in run.curve])
    assert curves["cell"].nunique() == 2
    same = evaluate(
        "allocation", "stale", "margin:3", run.scoring_episodes, stream="tune", subframes=4
    )
    level = pd.read_csv("out/curves_gap_db.csv").set_index("agent").loc["margin:3", "mean"]
    assert level == pytest.approx(same.agents["margin:3"]["gap_db"]["mean"])
    differences = pd.read_csv("out/differences.csv").query("metric == 'cost'")
    baseline, *trained = pd.read_csv("out/summary.csv").query("metric == 'cost'")["mean"]
    assert (differences["mean"] + baseline).tolist() == pytest.approx(trained)
    assert "(cost_vs_width.png)" in Path("out/report.md").read_text()
    wsp("plot out --metric gap_db --out again")
    for name in ("gap_db_vs_width.png", "gap_db_vs_width.csv", "curves_gap_db.pdf"):
        assert Path("again", name).read_bytes() == Path("out", name).read_bytes()


def test_tasks_on_their_own_scenarios_are_drawn_apart_and_tabulated_together():
    grid = Grid(tasks=["allocation", "weights"], agents=["reference"])
    scores = dict.fromkeys(("gap_db", "lifetime"), dict.fromkeys(("mean", "low", "high"), 1.0))
    done = [tables.CellResult(point, "key", scores, [], None) for point in grid.points()]
    charts = score_charts(sweep_results(tables.summary_table(grid, done)), PlotRequest())
    assert {chart.name: chart.table["metric"].tolist() for chart in charts} == {
        "sweep_scores_at_allocation_pair": ["gap_db"],
        "sweep_scores_at_weights_lifetime": ["lifetime"],
    }
    assert "| weights | lifetime | 1.0 |" in report.write_report(grid, done)


def test_a_sweep_in_which_every_cell_fails_still_reports(wsp, monkeypatch):
    monkeypatch.setattr(workers, "run_cell", lambda *_: CellOutput(error="It broke."))
    Path("s.toml").write_text('agents = "exact"\noverrides.primaries = [1, 2]')
    assert "failures" in wsp("sweep s.toml --out out", status=1)
    assert Path("out/report.md").read_text().count("It broke.") == 2
    assert "has no rows" in wsp("plot out", status=2)
