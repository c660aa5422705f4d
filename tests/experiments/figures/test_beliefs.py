import numpy as np

from wsp_experiments.figures.beliefs import draw_beliefs


def test_the_picture_shows_a_late_report_the_margin_and_failures_below_the_belief():
    exact_but_late = {"report.error_db": 0, "report.quantisation_db": 0, "report.period": 1}
    figure = draw_beliefs(["margin:2", "margin:9"], episode=1, subframes=120, **exact_but_late)
    failures = []
    for ax, margin_db in zip(figure.axes, (2, 9), strict=True):
        true, reported, believed = (line.get_ydata() for line in ax.lines[:3])
        np.testing.assert_allclose(reported[4:], true[:-4], atol=1e-3)
        np.testing.assert_allclose(believed, reported - margin_db, atol=1e-3)
        failed_at = ax.lines[3].get_xdata()
        assert (true[failed_at] < believed[failed_at]).all()
        failures.append(len(failed_at))
    assert failures[0] > failures[1]
