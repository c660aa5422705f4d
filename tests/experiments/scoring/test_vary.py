"""`wsp evaluate --vary`, and `vary`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wsp_env import InputError
from wsp_experiments import evaluate, vary
from wsp_experiments.cli.options import parse_varied
from wsp_experiments.scoring import api

BRIEF = {"episodes": 3, "seed": 5, "subframes": 4}


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("secondaries", np.array([5, 1])),
        ("battery_j", [1e-6, "mains", (1e-5, np.inf, 1e-6)]),
        ("fading.model", ["none", "rician"]),
    ],
)
def test_the_numbers_equal_those_of_separate_runs(key, values):
    agents = ["greedy", "random"]
    varied = vary(key, values, "joint", agents=agents, **BRIEF)
    separate = [evaluate("joint", agents=agents, **BRIEF, **{key: value}) for value in values]
    for found, expected in zip(varied.results, separate, strict=True):
        pd.testing.assert_frame_equal(found.episodes, expected.episodes, check_exact=True)
    table = varied.table
    assert list(table) == [key, "agent", "metric", "mean", "low", "high"]
    costs = table.query("agent == 'random' and metric == 'cost'")
    assert costs["high"].tolist() == [e.agents["random"]["cost"]["high"] for e in separate]
    assert costs[key].tolist()[:2] == list(values[:2])
    json.dumps(varied.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5, 1e-4", [1, 2.5, 1e-4]),
        ("[1,2]", [1, 2]),
        ("3", [3]),
        ("none,rayleigh", ["none", "rayleigh"]),
        ("[1,2,1],[2,1,1]", [[1, 2, 1], [2, 1, 1]]),
        ("1e-4,mains,[1,2,3]", [1e-4, "mains", [1, 2, 3]]),
    ],
)
def test_values_are_read_as_set_reads_them(text, values):
    assert parse_varied([f"key={text}"]) == ("key", values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary secondaries=2,4,0", "With secondaries = 0"),
        ("--vary secondaries=2,x", "With secondaries = x"),
        ("--vary secondaries=2,,3", "With secondaries = :"),
        ("--vary secondaris=2,4", "Did you mean 'secondaries'"),
        ("--vary fading.corelation=0,1", "correlation"),
        ("--vary seed=1,2", "Unknown scenario key 'seed'"),
        ("--vary primaries=1,2 --set seed=3", "Unknown scenario key 'seed'"),
        ("--vary primaries=1,2 --set primaries=3", "both set and varied"),
        ("--vary primaries=1,2 --set weights=1,1,1,1,2,2,2,3,3", "With primaries = 2"),
        ("--vary qos_primary=1,1.0", "value 1 twice"),
        ("--vary primaries", "KEY=V1,V2"),
        ("--vary primaries=1,2 --vary secondaries=1,2", "wsp sweep"),
        ("--vary primaries=1,9 --action-type indexed --task wsp/Matching-v1", "With primaries = 9"),
    ],
)
def test_a_bad_value_is_refused_before_any_episode(wsp, monkeypatch, arguments, message):
    monkeypatch.setattr(api, "roll_out", lambda *_, **__: pytest.fail("An episode was played."))
    assert message in wsp(f"evaluate --task matching --out r {arguments}", status=2)
    assert not Path("r").exists()


@pytest.mark.parametrize("values", ["12", 3, []])
def test_values_must_be_a_list(values):
    with pytest.raises(InputError, match="values of primaries"):
        vary("primaries", values)


def test_a_note_names_its_values_unless_it_holds_at_all():
    notes = vary("qos_primary", [1, 900], qos_secondary=900, **BRIEF).notes
    assert sum(note.startswith("3 episodes can miss") for note in notes) == 1
    assert any(note.startswith("At qos_primary = 900: No link can be served") for note in notes)


@pytest.mark.slow
def test_the_command_writes_its_table_and_figures_and_plot_draws_them_again(wsp):
    agents = "--agent reference --agent ppo:joint-network --episodes 2 --set subframes=3"
    printed = wsp(f"evaluate --task joint {agents} --vary secondaries=2,6 --out r")
    alone = json.loads(wsp(f"evaluate --task joint {agents} --set secondaries=6 --json"))["agents"]
    table = pd.read_csv("r/vary.csv", converters={"mean": float}).query("secondaries == 6")
    assert table["mean"].tolist() == [s["mean"] for agent in alone.values() for s in agent.values()]
    assert f"{alone['ppo:joint-network']['gap_db']['mean']:z.2f} [" in printed
    wsp("plot r --metric wsp_w --out again")
    for kind in ("png", "pdf", "csv"):
        name = f"wsp_w_vs_secondaries.{kind}"
        assert Path("again", name).read_bytes() == Path("r", name).read_bytes()
    assert Path("again/wsp_w_distribution_at_secondaries_6.png").is_file()


@pytest.mark.filterwarnings("ignore:geometry.speed_m_s")
def test_a_varied_speed_that_sets_no_doppler_gets_a_note():
    notes = vary("geometry.speed_m_s", [0, 40], scenario="stale", episodes=1, subframes=1).notes
    assert any(n.startswith("At geometry.speed_m_s = 40: ") and "Doppler" in n for n in notes)
