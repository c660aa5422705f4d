"""The shared look: what stays apart on an axis, and what stays text."""

import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsp_experiments import evaluate
from wsp_experiments.cli.redrawing import redraw
from wsp_experiments.figures import plots
from wsp_experiments.figures.axes import fit_axis
from wsp_experiments.figures.chart import write_all
from wsp_experiments.figures.score_charts import axis_label
from wsp_experiments.figures.style import COLUMN, RC, line_styles, new_figure
from wsp_experiments.output import latex

LABELS = ["=SUM(1)", r"$\x$ 5%", "_a_b|c", "[x] *y* <z> #{&}~^", "NA", "é θ 中 "]


def places(ax, which, values):
    """Where values lie along an axis, from 0 to 1."""
    column = "xy".index(which)
    points = np.ones((len(values), 2))
    points[:, column] = values
    ax.autoscale_view()
    return (ax.transData + ax.transAxes.inverted()).transform(points)[:, column]


def scores(means):
    rows = [
        {"x": x, "agent": name, "metric": "gap_db", "mean": mean, "low": mean, "high": mean}
        for name, values in means.items()
        for x, mean in enumerate(np.atleast_1d(values), 1)
    ]
    return pd.DataFrame(rows)


def lines(means):
    return plots.curves_against(scores(means), "x", ("x", "y"), line_styles(means), "")


def both_kinds(means, original_names=None):
    styles = line_styles(means, original_names)
    twice = scores({name: [mean, mean] for name, mean in means.items()})
    yield plots.scores_side_by_side(scores(means), ["gap_db"], styles, ""), "x"
    yield plots.curves_against(twice, "x", ("x", "y"), styles, ""), "y"


@pytest.mark.parametrize(("close", "floor"), [([0, 0.2], 40), ([2e-3, 2.1e-3], 5), ([3, 3.1], 0.5)])
def test_a_far_off_floor_is_left_off_the_axis_and_its_value_is_written(close, floor):
    means = {"a": close[0], "b": close[1], "Uniform": floor}
    (dots, _), (curves, _) = drawn = list(both_kinds(means, {"Uniform": "random"}))
    for figure, which in drawn:
        first, second, last = places(figure.axes[0], which, list(means.values()))
        assert 0 < first < 0.25 < 0.75 < second < 1
        assert not 0 < last < 1
    assert float(dots.axes[0].texts[-1].get_text().replace("−", "-")) == floor
    assert dots.axes[0].lines[-1].get_marker() == (">" if floor > close[1] else "<")
    assert curves.legends[0].texts[-1].get_text() == f"Uniform\n(off scale: {floor:g})"


@pytest.mark.parametrize(
    ("means", "scale"),
    [
        ({"reference": 0, "random": 40}, "linear"),
        ({"reference": 0, "exact": 0, "random": 40}, "linear"),
        ({"reference": 0, "exact": -0.1, "mine": -40}, "linear"),
        ({"reference": 1, "greedy": 2, "random": 3}, "linear"),
        ({"reference": 1e-3, "greedy": 2e-2, "random": 1}, "log"),
    ],
)
def test_no_other_agent_is_left_off_and_equal_steps_take_equal_room(means, scale):
    for figure, which in both_kinds(means):
        values = list(means.values())
        found = places(figure.axes[0], which, values)
        assert ((found > 0) & (found < 1)).all()
        even = np.log(values) if scale == "log" else values
        assert np.corrcoef(even, found)[0, 1] == pytest.approx(1)


def test_an_untrained_start_does_not_flatten_a_learning_curve():
    table = scores({"ppo": [30, -1, -2], "reference": 0}).assign(steps=[0, 10, 20, None])
    (ax,) = plots.learning_curves(table, "y", line_styles(table["agent"]), "").axes
    assert ax.get_ylim() == pytest.approx((-2, 0), abs=0.2)


MEANS = st.builds(
    lambda digits, power: digits * 10.0**power, st.integers(-9, 99), st.integers(-5, 4)
)


@settings(max_examples=40)
@given(st.lists(st.tuples(MEANS, st.sampled_from([0, 0.01, 2])), min_size=1, max_size=12))
def test_any_scale_keeps_the_order_and_shows_every_mean(series):
    ax = new_figure().subplots()
    means = np.unique([mean for mean, _ in series])
    ax.plot(means, means)
    rows = [(str(m), m, m - abs(m) * wide, m + abs(m) * wide) for m, wide in series]
    fit_axis(ax, "y", pd.DataFrame(rows, columns=["agent", "mean", "low", "high"]), [], 5)
    found = places(ax, "y", means)
    assert (np.diff(found) >= 0).all()
    assert ((found > 0) & (found < 1)).all()
    ticks = places(ax, "y", ax.get_yticks())
    assert ((ticks >= 0) & (ticks <= 1)).any()


def test_lines_differ_without_their_colours_and_hide_no_marker():
    shown = line_styles(["reference", *map(str, range(30))]).values()
    assert len({(look.marker, look.linestyle) for look in shown}) == 31
    figure = lines(dict.fromkeys("abcd", (1, 2)))
    drawn = [line for line in figure.axes[0].lines if line.get_label() in "abcd"]
    assert len({line.get_markersize() for line in drawn}) == len(drawn) == 4
    assert {line.get_markerfacecolor() for line in drawn} == {"none"}
    assert figure.get_figwidth() == COLUMN


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("geometry.speed_m_s", "Geometry speed (m/s)"),
        ("noise.density_dbm_hz", "Noise density (dBm/Hz)"),
        ("energy.idle_w", "Energy idle (W)"),
        ("subframe_s", "Subframe (s)"),
        ("hyperparameters.learning_rate", "Learning rate"),
    ],
)
def test_an_axis_has_its_keys_unit(key, label):
    assert axis_label(key) == label


def test_labels_stay_text_in_a_figure():
    with matplotlib.rc_context(RC):
        figure = lines(dict.fromkeys(LABELS[:5], (1, 2)))
        figure.draw_without_rendering()  # as mathematics, \x is an error
    texts = [text.get_text().strip().replace(r"\$", "$") for text in figure.legends[0].texts]
    assert texts == LABELS[:5]


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    agents = dict.fromkeys(LABELS, "equal")
    with pytest.warns(UserWarning, match="Glyph"):
        evaluate("weights", agents=agents, episodes=2, battery_j=1e-5).save(folder)
    return folder


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_stay_text_in_tables_and_a_redrawing_gives_the_same_files(labelled, tmp_path):
    for table in labelled.glob("*.csv"):
        names = pd.read_csv(table, keep_default_na=False)["agent"].unique().tolist()
        assert names == ["'=SUM(1)", *LABELS[1:]], table.name
    page = (labelled / "scores.md").read_text("utf-8")
    assert r"| \$\\x\$ 5% |" in page
    assert r"| \_a_b\|c |" in page
    for path in redraw(labelled, out=tmp_path):
        assert path.read_bytes() == (labelled / path.name).read_bytes(), path.name


def test_latex_spells_out_what_it_would_act_on():
    assert latex.escape(r"=$\x_1$ 5%|") == r"=\$\textbackslash{}x\_1\$ 5\%\textbar{}"
    assert latex.number("-1.20e-03") == r"-1.20{\times}10^{-3}"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_table_compiles_with_no_package_and_fits_the_page(labelled, tmp_path):
    shutil.copy(labelled / "scores.tex", tmp_path)
    every = latex.escape(" ".join(map(chr, [*range(1, 0x180), *range(0x391, 0x3CA), 0x1F600])))
    body = rf"\noindent\input{{scores}}\par\raggedright {every}"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\textwidth=7in\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_a_tilde_in_the_folder_means_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    write_all(Path("~/scores"), [], {"scores.md": "text"})
    assert (tmp_path / "home/scores/scores.md").read_text() == "text"
    assert not (tmp_path / "~").exists()
