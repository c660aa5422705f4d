"""`wsp leaderboard`, at a small size."""

import re

import pandas as pd
import pytest
from typer.testing import CliRunner

from wsp_env import InputError, lifetime_bound, load_scenario
from wsp_experiments import evaluate
from wsp_experiments.cli import app
from wsp_experiments.scoring import leaderboard
from wsp_experiments.scoring.leaderboard import Board, find_boards, write_page
from wsp_experiments.scoring.results import Evaluation

RELEASED_PAGE = """\
<!-- Written by wsp leaderboard, format 1. Edits are lost when it is run again. -->

# Leaderboard
"""


def run(out, options):
    words = ["leaderboard", "--out", str(out), "--episodes", "3", *options.split()]
    CliRunner().invoke(app, words, catch_exceptions=False)
    return out.read_text("utf-8")


def cells(page):
    """The cells of each row of a page with one table, by agent."""
    rows = re.findall(r"^\| (.+) \|$", page, re.M)[2:]
    return {name.strip("`"): rest for name, *rest in (row.split(" | ") for row in rows)}


def mean(cell):
    return float(cell.split()[0].strip("*"))


def made_up(scenario, **agents):
    """Each agent's metrics, the same in both of two episodes."""
    usual = {"regret_db": 0, "cost": 1, "outage_rate": 0, "unserved_rate": 0, "truncated": False}
    rows = [{"agent": a, "episode": e} | usual | own for a, own in agents.items() for e in (0, 1)]
    settings = {"episodes": 2, "seed": 0}
    return Evaluation("", load_scenario(scenario), settings, pd.DataFrame(rows), {}, [], {})


def test_each_task_has_the_scenarios_that_suit_it_less_repeats_that_are_not_named():
    boards = find_boards()
    assert {task: [b.scenario for b in boards if b.task == task] for task, _ in boards} == {
        "allocation": ["paper", "pair", "network", "stale", "urban", "lpwan", "mobile"],
        "matching": ["network", "urban", "lpwan"],
        "joint": ["network", "urban", "lpwan"],
        "weights": ["lifetime", "lpwan", "harvest"],
        "rates": ["deadline", "urban"],
        "margins": ["stale", "mobile"],
    }
    assert find_boards(["wsp/Allocation-v1"], ["deadline", "lifetime"]) == [
        ("allocation", "lifetime"),
        ("allocation", "deadline"),
    ]


def test_a_table_marks_winners_outages_and_where_mean_cost_disagrees():
    pair = made_up(
        "pair",
        slow={"regret_db": 3, "cost": 2, "outage_rate": 0.009},
        tied={"regret_db": 1.001},
        best={"regret_db": 1},
    )
    stale = made_up(
        "stale",
        slow={"regret_db": 5, "cost": 0.5, "unserved_rate": 0.25},
        tied={"regret_db": 4},
        best={"regret_db": 3},
        bold={"regret_db": 2, "outage_rate": 0.01},
    )
    page = write_page({Board("allocation", "pair"): pair, Board("allocation", "stale"): stale}, "")
    assert list(cells(page).items()) == [
        ("best", ["**1.00**", "3.00"]),
        ("tied", ["**1.00**", "4.00"]),
        ("slow", ["3.00", "5.00"]),
        ("bold", ["–", "**2.00** †"]),
    ]
    assert re.findall("^- On (.*)", page, re.M) == [
        "`stale`, mean cost ranks `slow` first: 5.00e-01 W, against 1.00e+00 W for `bold`.",
    ]
    assert re.findall(r"^- `(\w+)`: .* (\d+)% of its links", page, re.M) == [("stale", "25")]


def test_the_longest_life_wins_and_truncated_ones_are_said_to_be():
    scored = made_up("lifetime", a={"lifetime_gain": 1}, b={"lifetime_gain": 2, "truncated": True})
    page = write_page({Board("weights", "lifetime"): scored}, "")
    assert list(cells(page).items()) == [("b", ["**2.00**"]), ("a", ["1.00"])]
    assert "lower limits" in page


@pytest.mark.slow
def test_an_imperfect_report_is_scored_by_power_at_one_percent_outage(tmp_path):
    page = run(tmp_path / "page.md", "--task allocation --scenario stale --seed 2")
    found = cells(page)
    rules = {"reference", "exact", "contract", "max_power", "random"}
    assert set(found) - {"ppo"} == {"margin", "bayes", "bayes:0.01", *rules}
    assert "## Power at 1% outage" in page
    scored = evaluate("allocation", "stale", ["margin", "reference"], 3, seed=2, outage=0.01)
    for cell, scores in zip(found["reference"], [scored.agents, scored.differences], strict=False):
        expected = scores["reference"]["wsp_at_outage_dbm"]
        assert "{mean:z.2f} [{low:z.2f}, {high:z.2f}]".format(**expected) in cell


def test_power_at_outage_comes_first_with_the_least_on_top_and_unreached_targets_last():
    power = "wsp_at_outage_dbm"
    stale = made_up("stale", margin={power: 10}, lost={}, best={power: 8})
    stale.outage_curves.update({name: {"dial": "x"} for name in stale.agents})
    boards = {
        Board("allocation", "pair"): made_up("pair", a={}),
        Board("allocation", "stale"): stale,
    }
    first, _, rest = write_page(boards, "").partition("\n## Allocation")
    assert list(cells(first).items()) == [
        ("best", ["**8.00**", "-2.00", "x"]),
        ("margin", ["10.00", "–", "x"]),
        ("lost", ["out of reach", "–", "x"]),
    ]
    assert cells(rest) == {"a": ["**0.00**"]}


@pytest.mark.slow
def test_the_bound_is_a_gain_over_equal_weights_on_the_same_episodes(tmp_path):
    found = cells(run(tmp_path / "page.md", "--task weights --scenario lifetime --bound"))
    assert {"equal", "inverse", "exponential", "adaptive", "random"} <= set(found)
    gains = [mean(cell) for (cell,) in found.values()]
    assert gains == sorted(gains, reverse=True)
    equal = evaluate("weights", agents="equal", episodes=3).episodes["lifetime"]
    bounds = [lifetime_bound("lifetime", 0, e, stream="evaluate").subframes for e in range(3)]
    assert mean(found["upper bound"][0]) == round((bounds / equal).mean(), 2)


def test_rates_shows_the_gap_to_the_reference():
    board = Board("rates", "deadline")
    scored = evaluate(*board, ["reference", "random"], 2, subframes=20)
    found = cells(write_page({board: scored}, ""))
    assert found["reference"] == ["**0.00**"]
    assert mean(found["random"][0]) == round(scored.agents["random"]["gap_db"]["mean"], 2)


def test_it_replaces_its_own_page_and_no_other(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(RELEASED_PAGE)
    assert run(page, "--scenario paper") == run(page, "--scenario paper")
    page.write_text("My notes")
    with pytest.raises(InputError, match="--force"):
        run(page, "--scenario paper")
    assert page.read_text() == "My notes"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--scenario paper --bound", "--bound adds nothing"),
        ("--scenario paper --scenario network --task joint", "paper suits no task named"),
        ("--scenario paper --task allocation --task joint", "joint suits no scenario named"),
    ],
)
def test_an_option_that_adds_nothing_gets_a_warning(tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(leaderboard, "score_board", lambda *_: made_up("paper", a={}))
    with pytest.warns(UserWarning, match=message):
        run(tmp_path / "page.md", options)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--scenario stail", "Did you mean 'stale'"), ("--task weights --scenario pair", "batteries")],
)
def test_a_choice_without_a_board_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "page.md", options)
