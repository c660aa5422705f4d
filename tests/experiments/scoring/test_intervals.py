"""Intervals hold their level, stay in range, or come with a note."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from wsp_experiments import evaluate
from wsp_experiments.scoring.intervals import intervals
from wsp_experiments.sweeps import report, tables
from wsp_experiments.sweeps.grid import Grid, GridPoint


@pytest.fixture(scope="module")
def population():
    return evaluate("allocation", "stale", "margin:3", 1000, stream="tune").episodes


@pytest.mark.parametrize("episodes", [2, 5, 20])
def test_real_episodes_are_covered_at_about_the_stated_level(population, episodes):
    values, rng = population[["gap_db", "regret_db", "wsp_w"]], np.random.default_rng(0)
    found = [intervals(values.sample(episodes, random_state=rng)) for _ in range(1000)]
    for name, truth in values.mean().items():
        covered = np.mean([f[name]["low"] <= truth <= f[name]["high"] for f in found])
        assert 0.91 <= covered <= 0.99, name


def test_many_normal_values_give_students_interval():
    x = np.random.default_rng(0).normal(5, 2, 400)
    found = intervals(pd.DataFrame({"x": x, "shifted": x + 1, "constant": 0.1}))
    expected = stats.t.interval(0.95, 399, x.mean(), stats.sem(x))
    assert (found["x"]["low"], found["x"]["high"]) == pytest.approx(expected, abs=0.005)
    assert found["shifted"]["low"] == pytest.approx(found["x"]["low"] + 1, abs=1e-9)
    assert found["constant"] == {"mean": 0.1, "low": 0.1, "high": 0.1}


@pytest.mark.parametrize("yes", [0, 3, 12])
def test_a_share_of_episodes_gets_the_exact_binomial_interval(yes):
    found = intervals(pd.DataFrame({"truncated": np.arange(12) < yes}))["truncated"]
    assert (found["low"], found["high"]) == pytest.approx(stats.binomtest(yes, 12).proportion_ci())


def test_intervals_stay_within_what_is_possible():
    options = {"report.delay": 1, "battery_j": 2e-5, "subframes": 60}
    result = evaluate("joint", agents=["margin:1", "random"], episodes=2, **options)
    most = {"outage_rate": 1, "unserved_rate": 1, "fairness": 1, "lifetime": 60, "wsp_w": 0.8}
    for scores in result.agents.values():
        assert all(found["low"] >= 0 for name, found in scores.items() if name != "gap_db")
        assert all(scores[name]["high"] <= most[name] for name in most.keys() & scores.keys())
    assert result.differences["random"]["outage_rate"]["high"] <= 1


def test_a_sweeps_intervals_do_too_and_its_report_shows_unserved_links_and_cost():
    entries = [
        tables.CellResult(
            GridPoint("joint", "network", {}, "a", False, seed),
            str(seed),
            {name: {"mean": mean} for name in ("unserved_rate", "cost")},
            [],
            None,
        )
        for seed, mean in enumerate([0.1, 0.9])
    ]
    page = report.write_report(Grid(), entries)
    assert "| cost (W) | unserved |" in page
    assert "| 0.5000 [0.0000, 1.0000] |" in page


def test_few_episodes_and_rare_outages_get_a_note():
    assert "no interval then holds" in evaluate(episodes=5).notes[-1]
    rare = evaluate("allocation", "stale", ["margin:3", "margin:25"], 40, subframes=20).notes
    assert rare[-1].startswith("margin:25: fewer than 10 episodes had an avoidable outage")
    assert evaluate(agents=["reference", "exact"]).notes == []


def recording(path, seed, rows, correlation):
    noise = np.random.default_rng(seed).normal(size=(rows + 500, 1, 1, 4))
    drift = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0)
    np.save(path, 10 ** (7 + 0.3 * drift[500:]))
    return {"file": path}


@pytest.mark.parametrize("correlation", [0, 0.95])
def test_a_traces_interval_covers_the_mean_of_other_recordings(tmp_path, correlation):
    found = []
    for seed in range(30):
        trace = recording(tmp_path / f"{seed}.npy", seed, 300, correlation)
        found.append(
            evaluate(scenario="paper", episodes=200, subframes=10, trace=trace).agents["reference"][
                "wsp_w"
            ]
        )
    truth = np.mean([f["mean"] for f in found])
    assert sum(f["low"] <= truth <= f["high"] for f in found) >= 26


def test_a_short_or_unsplit_trace_gets_notes(tmp_path):
    trace = recording(tmp_path / "gains.npy", 0, 400, 0)
    whole = " ".join(evaluate(scenario="paper", subframes=20, trace=trace).notes)
    assert "no train_share" in whole
    assert "about 20 independent" in whole
    split = " ".join(
        evaluate(scenario="paper", subframes=20, trace=trace | {"train_share": 0.9}).notes
    )
    assert "train_share" not in split
    assert "No interval holds" in split
