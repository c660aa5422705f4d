import json

import pytest
from typer.testing import CliRunner

from wsp_experiments.bench import carrier, report, scaling
from wsp_experiments.bench.comparisons import COMPARISONS
from wsp_experiments.bench.timing import side_by_side
from wsp_experiments.cli import app


def test_the_warm_up_is_left_out_and_ratios_are_paired():
    ours, theirs = iter([99, 1, 2, 10]), iter([99, 8, 4, 30])
    assert side_by_side(lambda: next(ours), lambda: next(theirs), 3) == (2, 8, 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPARISONS)
def test_each_comparison_runs_and_reports_its_own_ratio(name):
    done = CliRunner().invoke(app, ["bench", "--only", name, "--repeats", "1", "--json"])
    results = json.loads(done.stdout)
    row = results["comparisons"][name]
    assert row["speedup"] == row["theirs_s"] / row["ours_s"]
    assert row["met"] == (row["speedup"] >= row["target"])
    assert row["work"] in (table := report.as_markdown(results))
    assert "Target" not in table


def test_the_largest_network_is_the_last_that_fits_a_subframe(monkeypatch):
    def timed(call, _):  # 10 µs a link, and one network in twenty takes twice that
        gains = call.args[0]
        return lambda: 0.99e-5 * gains["links"] * (2 if gains["index"] % 20 == 0 else 1)

    networks = lambda _, links, count: [{"links": links, "index": i} for i in range(count)]  # noqa: E731
    monkeypatch.setattr(carrier, "_networks", networks)
    monkeypatch.setattr(carrier, "timed", timed)
    results = report.run_benchmarks(["carrier"], 1)
    assert results["carrier"]["urban"] == {"median": 100, "p99": 48}
    assert "48×48" in report.as_markdown(results)


def test_a_missing_peer_is_skipped(monkeypatch):
    monkeypatch.setitem(COMPARISONS, "clarabel", COMPARISONS["clarabel"]._replace(needs="absent"))
    results = report.run_benchmarks(["clarabel"], 1)
    assert "speedup" not in results["comparisons"]["clarabel"]
    assert "skipped: absent is not installed" in report.as_markdown(results)


def test_memory_follows_the_pairs_and_not_the_length_of_the_run():
    short, long, wide = (
        scaling._job(*job, 1) for job in [(4, 256, 20), (4, 256, 200), (8, 256, 20)]
    )
    assert long["peak_mb"] < 1.1 * short["peak_mb"]
    assert 2 < wide["peak_mb"] / short["peak_mb"] < 4.4
