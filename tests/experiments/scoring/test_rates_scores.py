"""Scoring Rates, where costs and outages belong to frames."""

import numpy as np
import pytest

from frames import Given, even, play
from wsp_experiments import evaluate
from wsp_experiments.figures.frame import draw_frame
from wsp_experiments.sweeps.api import run_sweep


class Steady:
    def __init__(self, load, tilt=0.0):
        self.row = load, tilt

    def predict(self, observation, **_):
        return np.broadcast_to(self.row, (*observation.shape[:-1], 2)), None


def test_metrics_are_means_over_frames():
    options = {"subframes": 25, "subframes_per_frame": 10, "report": {"delay": 1}}
    row = evaluate("rates", episodes=1, **options).episodes.iloc[0]
    steps = [s for _, s, _ in play(even, stream="evaluate", **options)]
    ends = [steps[t] for t in (9, 19, 24)]
    assert row["cost"] == pytest.approx(np.mean([s.cost for s in ends]))
    regrets = [10 * np.log10(s.cost / s.optimal_cost) for s in ends]
    assert row["regret_db"] == pytest.approx(np.mean(regrets))
    assert 0 < row["outage_rate"] == pytest.approx(np.mean([s.excess_outages / 2 for s in ends]))
    assert row["wsp_w"] == pytest.approx(np.mean([s.wsp for s in steps]))


def test_a_secondary_that_is_paid_counts_as_served_whatever_its_primary_owes():
    channel = Given(np.full((1, 1, 1, 4), 1e6) * [0, 0, 0, 1])
    row = evaluate("rates", agents=Steady(0, 1), episodes=1, channel=channel).episodes.iloc[0]
    assert (row["unserved_rate"], row["outage_rate"], row["fairness"]) == (0.5, 0, 1)


def test_a_frame_that_a_death_cuts_short_is_charged_and_said_to_be():
    options = {"battery_j": 5e-5, "subframes": 20, "fading": {"model": "none"}}
    scored = evaluate("rates", agents=[Steady(1), "reference"], episodes=2, **options)
    dying, living = ({k: v["mean"] for k, v in s.items()} for s in scored.agents.values())
    assert (dying["outage_rate"], living["outage_rate"], living["gap_db"]) == (1, 0, 0)
    assert dying["gap_db"] > 30
    (note,) = (note for note in scored.notes if "a node died" in note)
    assert note.startswith("Steady: a node died in 2 of 2")


@pytest.mark.parametrize("error", [{"error_db": 1e-3}, {"quantisation_db": 1e-3}])
def test_a_tiny_error_in_the_report_changes_little(error):
    agents = ["reference", "threshold", Steady(0, 1)]
    perfect, noisy = (
        evaluate("rates", agents=agents, episodes=20, subframes=40, report=report).agents
        for report in ({}, error)
    )
    for name, scores in perfect.items():
        for metric in ("gap_db", "regret_db", "outage_rate"):
            assert noisy[name][metric]["mean"] == pytest.approx(scores[metric]["mean"], abs=0.05)


def test_asking_for_the_bound_points_to_the_regret():
    scored = evaluate("rates", episodes=1, bound=True, subframes=2)
    assert any("regret is from each frame's bound" in note for note in scored.notes)


@pytest.mark.slow
def test_a_sweep_scores_rates_as_evaluate_does(tmp_path):
    grid = 'tasks = "rates"\nagents = "reference"\nepisodes = 3\n'
    (tmp_path / "grid.toml").write_text(grid + "[overrides]\nsubframes_per_frame = [5]")
    summary = run_sweep(tmp_path / "grid.toml", tmp_path / "out", workers=1).summary
    regret = evaluate("rates", episodes=3, subframes_per_frame=5).agents["reference"]["regret_db"]
    assert summary.set_index("metric")["mean"]["regret_db"] == regret["mean"]


def test_the_picture_of_a_frame_shows_what_was_played():
    figure = draw_frame(["reference", "threshold"], subframes=4)
    steps = [s for _, s, _ in play(even, subframes=4, stream="evaluate")]
    channel, power, reference, other = figure.axes
    np.testing.assert_allclose(power.lines[0].get_ydata(), [1e3 * s.wsp[0] for s in steps])
    direct = [s.gain_to_noise[0, 0, 0, 0] for s in steps]
    np.testing.assert_allclose(channel.lines[0].get_ydata(), 10 * np.log10(direct))
    assert f"{steps[-1].regret_db[0]:.2f} dB" in reference.get_title()
    assert all(sum(bar.get_height() for bar in bars) > 11.99 for bars in other.containers)
