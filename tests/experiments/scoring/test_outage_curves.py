"""Sampling and reading curves of power against outage, on curves whose crossing is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from wsp_experiments.scoring.intervals import interval
from wsp_experiments.scoring.outage_curves import Point, read_curve, sample_curve
from wsp_experiments.scoring.power_at_outage import OutageScore


def score(outage_at, first=0, target=0.01, wsp_at=lambda setting: 1e-3 * 10 ** (setting / 10)):
    """Of 40 equal episodes. By default a setting is the WSP in dBm."""

    def play(setting):
        assert 0 <= setting <= 100
        return Point(pd.Series([wsp_at(setting)] * 40), pd.Series([outage_at(setting)] * 40))

    curve = sample_curve(play, target, 0, first, 100)
    return OutageScore(target, "margin (dB)", float, curve, read_curve(curve, target))


@pytest.mark.parametrize("first", [0, 17, 18, 60, 100])
def test_a_rayleigh_curve_is_read_exactly_from_any_first_guess_in_few_plays(first):
    found = score(lambda setting: 0.6 * 10 ** (-setting / 10), first)
    assert found.reading.pseudo_values.mean() == pytest.approx(10 * np.log10(60))
    assert len(found.curve) <= 10
    assert not list(found.notes(None))


@pytest.mark.parametrize("first", [0, 26, 90])
def test_a_curve_that_rises_again_is_read_at_its_first_crossing(first):
    def outage_at(setting):
        return 0.6 * 10 ** (-setting / 10) + 0.05 / (1 + np.exp((28 - setting) / 1.5))

    expected = optimize.brentq(lambda setting: outage_at(setting) - 0.01, 0, 21)
    assert score(outage_at, first).reading.pseudo_values.mean() == pytest.approx(expected, abs=0.05)


def test_a_floor_above_the_target_is_never_extrapolated():
    found = score(lambda setting: 0.0101 + 10 ** (-setting / 10) / 2)
    assert found.reading is None
    assert max(found.curve) == 100


@pytest.mark.parametrize(
    ("outage_at", "dbm", "words"),
    [
        (lambda setting: 0.0, 0, "least setting"),
        (lambda setting: 0.001, 0, "least setting"),
        (lambda setting: 0.9 * (setting < 7), 7, "jumps past"),
        (lambda setting: 0.9 if setting < 7 else 0.001, 7, "jumps past"),
    ],
)
def test_without_a_slope_the_score_is_a_power_that_was_played(outage_at, dbm, words):
    found = score(outage_at, first=20)
    assert found.reading.pseudo_values.tolist() == pytest.approx([dbm] * 40)
    (note,) = found.notes(None)
    assert words in note


def test_silence_has_no_power_in_dbm():
    found = score(lambda setting: 0.0, wsp_at=lambda setting: 0.0)
    assert found.reading is None
    assert found.to_dict()["points"] == []
    assert "without transmitting" in next(found.notes(None))


def faded_episodes(rng, count):
    """Each episode has its own path loss, and 100 Rayleigh fades against a margin."""
    loss, fades = rng.lognormal(0, 1, count), rng.exponential(size=(count, 100))

    def play(setting):
        margin = 10 ** (setting / 10)
        return Point(pd.Series(1e-3 * margin * loss), pd.Series((fades * margin < 1).mean(axis=1)))

    return play


def test_too_few_outages_are_said_to_be():
    curve = sample_curve(faded_episodes(np.random.default_rng(0), 20), 0.01, 0, 20, 100)
    (note,) = OutageScore(0.01, "", float, curve, read_curve(curve, 0.01)).notes(None)
    assert "too few" in note


@pytest.mark.slow
def test_the_interval_holds_its_level_over_repeated_samples():
    rng, held = np.random.default_rng(0), []
    truth = 10 * np.log10(np.exp(0.5) / -np.log1p(-0.01))
    for _ in range(600):
        curve = sample_curve(faded_episodes(rng, 100), 0.01, 0, 20, 100)
        found = interval(read_curve(curve, 0.01).pseudo_values.to_numpy())
        held.append(found["low"] <= truth <= found["high"])
    assert 0.93 <= np.mean(held) <= 0.985
