"""The short output of `wsp evaluate`, and of a result in a notebook."""

import pytest

from wsp_experiments import evaluate
from wsp_experiments.scoring.metrics import readable_metric
from wsp_experiments.scoring.printing import print_scores

LONG = "runs/a-very-long-name-of-a-folder/seed-12"


@pytest.mark.parametrize(
    ("task", "scenario", "other", "options"),
    [
        ("joint", "network", "greedy", {}),
        ("rates", None, "random", {"battery_j": 1e-6}),
        ("weights", None, "inverse", {"battery_j": 2e-6, "bound": True}),
        ("allocation", "stale", "random", {"outage": 1e-4, "qos_primary": 7}),
    ],
)
def test_two_agents_fit_20_lines_of_80_columns(task, scenario, other, options, capsys):
    agents = {"reference": "reference", LONG: other}
    print_scores(evaluate(task, scenario, agents, episodes=12, subframes=8, **options))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 20
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("---") for line in lines) == 1


def test_the_table_is_in_milliwatts_decibels_and_per_cent():
    result = evaluate("allocation", "stale", ["reference", "margin:3"], 30, subframes=8)
    row, scores = result.headline.scores.iloc[1], result.agents["margin:3"]
    assert row["gap (dB)"] == "{mean:.2f} [{low:.2f}, {high:.2f}]".format(**scores["gap_db"])
    assert float(row["WSP (mW)"]) == pytest.approx(1e3 * scores["wsp_w"]["mean"], rel=5e-3)
    assert row["outage (%)"].startswith(f"{100 * scores['outage_rate']['mean']:.2f} [")
    assert row["gap (dB)"] in repr(result)
    assert row["gap (dB)"] in result._repr_html_()


@pytest.mark.parametrize(
    ("metric", "value", "text"),
    [
        ("wsp_w", 8.47e-4, "0.847"),
        ("wsp_w", 1.234e-8, "0.0000123"),
        ("cost", 12.3456, "12346"),
        ("outage_rate", 0.0123, "1.23"),
        ("outage_rate", 2e-6, "0.0002"),
        ("outage_rate", 0, "0.00"),
    ],
)
def test_no_small_number_is_printed_as_0(metric, value, text):
    assert readable_metric(metric).text(value) == text


def test_the_flag_gives_the_metrics_and_notes_that_were_left_out(wsp):
    command = "evaluate --agent max_power --episodes 30 --set subframes=2"
    short, full = wsp(command), wsp(f"{command} --full")
    for text in ("fewer than 10 episodes", "primary rate", "PT0"):
        assert (text in short, text in full) == (False, True)


def test_the_figure_drops_a_panel_that_repeats_and_its_table_keeps_it():
    result = evaluate("joint", "network", ["reference", "random"], episodes=3, subframes=4)
    scores = result.agents["random"]
    assert scores["outage_rate"]["mean"] == scores["unserved_rate"]["mean"] > 0
    figure = result.figure()
    assert [ax.get_xlabel().split()[-1] for ax in figure.axes] == ["dB)", "(mW)", "(%)"]
    assert figure.axes[1].lines[-1].get_xdata()[0] == pytest.approx(1e3 * scores["cost"]["mean"])
    assert "unserved_rate" in set(result._outputs().charts[0].table["metric"])
    assert figure._repr_png_().startswith(b"\x89PNG")
