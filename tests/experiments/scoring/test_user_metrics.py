"""A user's own metrics, and each node's energy."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from helpers import subframes
from wsp_agents import make_agent
from wsp_env import InputError
from wsp_experiments import evaluate, vary
from wsp_experiments.cli.redrawing import redraw
from wsp_experiments.sweeps.api import run_sweep

BRIEF = {"episodes": 3, "subframes": 6}
AWKWARD = r"=<b>$\x$ 5%|../a_b"
MODULE = "def share(s):\n    return s.theta.mean(axis=-1)\n"


def share(s):
    return s.theta.mean(axis=-1)


def test_metrics_and_energies_are_those_of_a_loop_over_a_single_environment():
    metrics = {"time share": share, "late": lambda s: np.where(s.lifetime > 4, -s.wsp, np.nan)}
    result = evaluate("joint", "network", metrics=metrics, **BRIEF)
    env = gym.make("wsp/Joint-v0", scenario="network", stream="evaluate", subframes=6)
    played = [s for s, *_ in subframes(env, make_agent("reference", env))]
    row, scenario = result.episodes.iloc[0], result.scenario
    assert row["time share"] == pytest.approx(np.mean([s.theta for s in played]))
    assert row["late"] == pytest.approx(-np.mean([s.wsp for s in played[4:]]))
    energies = row[[f"energy_{node}_j" for node in scenario.node_names]].to_numpy(float)
    np.testing.assert_allclose(energies, sum(s.energy_j for s in played))
    assert energies.sum() == pytest.approx(row["power_w"] * 6 * scenario.subframe_s)
    late = result.agents["reference"]["late"]
    assert late["low"] < late["mean"] < late["high"]


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([share], "map names to functions"),
        ({"x": 3}, "must be a function"),
        ({"cost": share}, "already use"),
        ({"energy_PT0_j": share}, "already use"),
        ({"Agent": share}, "already use"),
        ({"primaries": share}, "already use"),
        ({"a\nb": share}, "one line"),
        ({"x": lambda s: s.theta.mean()}, "one real number for each"),
        ({"x": lambda s: s.theta}, "one real number for each"),
        ({"x": lambda s: s.wsp + np.inf}, "returned inf"),
    ],
)
def test_a_bad_metric_is_refused(metrics, message):
    with pytest.raises(InputError, match=message):
        evaluate(metrics=metrics, **BRIEF)


def test_a_metric_that_is_never_defined_gets_a_note():
    result = evaluate(metrics={"x": lambda s: s.wsp * np.nan}, **BRIEF)
    assert "reference: x leaves out episodes in which it was always NaN." in result.notes


@pytest.mark.slow
def test_a_name_stays_text_in_every_format_and_is_redrawn(tmp_path):
    metrics = {AWKWARD: share, "episode (mine)": share, "agent_share": share}
    result = evaluate(agents={"<i>": "reference"}, metrics=metrics, **BRIEF)
    page = result._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "<i>" not in page
    written = result.save(tmp_path / "r")
    assert "'" + AWKWARD in pd.read_csv(tmp_path / "r/episodes.csv")
    assert r"=&lt;b&gt;\$\\x\$ 5%\|../a_b" in (tmp_path / "r/scores.md").read_text()
    assert r"\$\textbackslash{}x\$ 5\%\textbar{}../a\_b" in (tmp_path / "r/scores.tex").read_text()
    written += redraw(tmp_path / "r", metrics=list(metrics))
    assert {path.parent for path in written} == {tmp_path / "r"}
    assert sum(path.name.endswith("distribution.png") for path in written) == 1 + len(metrics)
    varied = vary("qos_primary", [1, 2], metrics={AWKWARD: share}, **BRIEF)
    varied.figure("b_x_5_.._a_b_vs_qos_primary")._repr_png_()  # as mathematics, \x is an error


def test_the_command_scores_a_metric_at_each_varied_value(wsp):
    Path("own_share.py").write_text(MODULE)
    command = "evaluate --episodes 3 --set subframes=6 --vary qos_primary=1,2"
    printed = json.loads(wsp(f"{command} --metric mine=own_share:share --json"))
    alone = evaluate(metrics={"mine": share}, qos_primary=2, **BRIEF).agents["reference"]["mine"]
    assert printed["results"][1]["agents"]["reference"]["mine"] == alone
    assert f"{alone['mean']:.4g}" in wsp(f"{command} --metric mine=own_share:share")
    assert "NAME=module:function" in wsp(f"{command} --metric cost", status=2)


@pytest.mark.slow
def test_a_sweep_scores_reports_and_redraws_a_metric(tmp_path):
    (tmp_path / "swept_share.py").write_text(MODULE)
    (tmp_path / "sweep.toml").write_text(
        'agents = "reference"\nepisodes = 3\noverrides.subframes = 6\n'
        '[metrics]\n"a|b" = "swept_share:share"'
    )
    sweep = run_sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1)
    expected = evaluate(metrics={"a|b": share}, **BRIEF).agents["reference"]
    means = sweep.summary.set_index("metric")["mean"]
    assert means.to_dict() == {name: found["mean"] for name, found in expected.items()}
    assert r"a\|b" in (tmp_path / "out/report.md").read_text()
    assert len(repr(sweep)) < 80
    assert "gap_db" in sweep._repr_html_()
    assert tmp_path / "out/a_b_distribution.png" in redraw(tmp_path / "out", metrics=["a|b"])
