"""`wsp plot`, on what the first release stored."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy import stats

from wsp_experiments import evaluate
from wsp_experiments.figures.results import evaluation_outputs
from wsp_experiments.scoring.result_set import PlotRequest
from wsp_experiments.sweeps.saved import redraw_sweep

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def stored(wsp, tmp_path):
    for name in ("results", "run", "sweep"):
        shutil.copytree(STORED / f"{name}-v1", tmp_path / name)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(
    ("folder", "figures"),
    [
        ("results", "scores survival lifetime_distribution"),
        ("run", "curve"),
        ("sweep", "wsp_w_vs_fading.correlation curves_gap_db_at_fading.correlation_0.99"),
    ],
)
def test_version_1_is_redrawn_and_left_as_it_was(wsp, folder, figures):
    before = contents(folder)
    wsp(f"plot {folder}")
    assert before.items() <= contents(folder).items()
    for name in figures.split():
        assert imread(f"{folder}/{name}.png").std() > 0
    for picture in Path(folder).glob("*.png"):
        assert b"/Type3" not in picture.with_suffix(".pdf").read_bytes()
        assert len(pd.read_csv(picture.with_suffix(".csv")))


@pytest.mark.usefixtures("stored")
def test_the_chosen_metric_and_agents_are_drawn_under_their_labels(wsp):
    wsp("plot results --metric wsp_w --agent random --agent equal=Equal=1 --out paper")
    saved = json.loads(Path("results/results.json").read_text())["agents"]
    table = pd.read_csv("paper/scores.csv")
    assert table["agent"].tolist() == ["random", "Equal=1"]
    assert table["high"].tolist() == pytest.approx(
        [saved[a]["wsp_w"]["high"] for a in ("random", "equal")]
    )
    values = pd.read_csv("results/episodes.csv").query("agent == 'equal'")["wsp_w"]
    drawn = pd.read_csv("paper/wsp_w_distribution.csv").query("agent == 'Equal=1' and share > 0")
    expected = stats.ecdf(values).cdf
    np.testing.assert_allclose(
        drawn[["wsp_w", "share"]].T, [expected.quantiles, expected.probabilities]
    )
    assert (
        f"| Equal=1 | {saved['equal']['wsp_w']['mean']:.2e} ["
        in Path("paper/scores.md").read_text()
    )
    assert "inverse" not in Path("paper/scores.tex").read_text()


def test_a_version_1_sweep_gives_its_summary_its_curves_and_its_episodes():
    folder = STORED / "sweep-v1"
    charts, files = redraw_sweep(folder, PlotRequest())
    tables = {chart.name: chart.table for chart in charts}
    summary = pd.read_csv(folder / "summary.csv").query("metric == 'wsp_w'")
    ends = ["mean", "low", "high"]
    np.testing.assert_allclose(tables["wsp_w_vs_fading.correlation"][ends], summary[ends])

    results = pd.read_csv(folder / "results.csv").query("trained and `fading.correlation` == 0.9")
    cells = [folder / "cells" / key for key in results["cell"].unique()]
    runs = [json.loads((cell / "run/run.json").read_text())["curve"] for cell in cells]
    last = [curve[-1]["gap_db"] for curve in runs]
    band = tables["curves_gap_db_at_fading.correlation_0.9"]
    expected = [np.mean(last), *stats.ttest_1samp(last, 0).confidence_interval()]
    assert band[ends].iloc[-1].tolist() == pytest.approx(expected)
    assert band[["agent", "mean"]].iloc[0].tolist() == ["reference", 0]
    assert len(files["curves.csv"].query("metric == 'gap_db'")) == 4 * len(runs[0])

    gaps = pd.concat(pd.read_csv(cell / "episodes.csv") for cell in cells)["gap_db"]
    drawn = tables["gap_db_distribution_at_fading.correlation_0.9"]
    assert drawn.query("agent != 'reference'")["gap_db"][1:].tolist() == pytest.approx(sorted(gaps))


@pytest.mark.usefixtures("stored")
def test_a_sweep_whose_cells_are_gone_is_drawn_with_a_warning():
    shutil.rmtree("sweep/cells")
    with pytest.warns(UserWarning, match="leave out [48] of the cells"):
        charts, _ = redraw_sweep(Path("sweep"), PlotRequest(["gap_db"]))
    assert [chart.name for chart in charts] == ["gap_db_vs_fading.correlation"]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("name", ["curves.csv", "baselines.csv"])
def test_a_users_table_in_a_sweeps_folder_is_neither_read_nor_replaced(name):
    Path("sweep", name).write_text("my,own\n1,2")
    with pytest.warns(UserWarning, match=f"{name} is not from a sweep"):
        charts, files = redraw_sweep(Path("sweep"), PlotRequest(x="steps"))
    assert (len(charts), name in files) == (2, False)


def test_the_reference_is_black_under_any_label():
    scored = evaluate("weights", agents=["reference", "inverse"], episodes=2, battery_j=1e-5)
    choice = PlotRequest(agents=["reference=Letter", "inverse"])
    charts, _ = evaluation_outputs(scored.to_dict(), scored.episodes, None, choice)
    first = {chart.name: chart.draw(chart.table).axes[0].lines[0].get_color() for chart in charts}
    assert first == dict.fromkeys(["scores", "lifetime_distribution", "survival"], "black")


@pytest.mark.slow
def test_a_choice_of_agents_keeps_the_saved_course_of_the_others(wsp):
    evaluate("weights", agents=["equal", "inverse"], episodes=2, battery_j=1e-5).save("r")
    before = Path("r/batteries.csv").read_bytes(), imread("r/batteries.png").shape[0]
    wsp("plot r --agent inverse")
    assert Path("r/batteries.csv").read_bytes() == before[0]
    assert imread("r/batteries.png").shape[0] < before[1]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(
    ("arguments", "damage", "message"),
    [
        ("nowhere", {}, "Name the --out folder"),
        ("results --metric lifetim", {}, "Did you mean 'lifetime'"),
        ("results --metric cost", {}, "Unknown metric 'cost'"),
        ("results --agent invers", {}, "Did you mean 'inverse'"),
        ("results --agent equal=a --agent random=a", {}, "repeats"),
        ("results --x primaries", {}, "Nothing was varied"),
        ("results --out run/run.json", {}, "Name a folder"),
        ("run --metric fairness", {}, "Choose from: gap_db, outage_rate"),
        ("run --agent ppo", {}, "A run has one agent"),
        ("sweep --x subframes", {}, "Choose from: fading.correlation, steps"),
        ("sweep --x steps --metric wsp_w", {}, "Unknown metric of learning curves"),
        ("sweep --x steps --agent reference", {}, "No chosen agent"),
        ("results", {"results/results.json": '{"version": 2}'}, "Upgrade"),
        ("results", {"results/results.json": '{"version": 1}'}, "results.json is damaged"),
        ("results", {"results/episodes.csv": "agent,episode,cost\na,0,x"}, "line 2"),
    ],
)
def test_bad_input_names_the_cure_and_writes_nothing(wsp, arguments, damage, message):
    for name, text in damage.items():
        Path(name).write_text(text)
    before = contents(".")
    assert message in wsp(f"plot {arguments}", status=2)
    assert contents(".") == before
