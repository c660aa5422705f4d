"""What moving users do to the channel: Clarke's fading, and pairs that stay together."""

import copy
import pickle

import numpy as np
import pytest
from scipy import special, stats

from wsp_env import load_scenario
from wsp_env.channels import fading
from wsp_env.channels.buffer import ADVANCE, RESTART, make_buffer
from wsp_env.channels.synthetic import SyntheticChannel
from wsp_env.compilation.programs import Program

MOVING_ENDS = np.array([1, 2, 1, 2])  # pp and sp end at a base station


def jakes(speed_m_s, **changes):
    base = {"base": "pair", "geometry.speed_m_s": speed_m_s, "fading.correlation": "jakes"}
    return load_scenario(base, **changes)


def bessel(speed_m_s, lags):
    doppler_hz = speed_m_s * 2e9 / 299_792_458
    return special.j0(2 * np.pi * doppler_hz * 1e-3 * np.asarray(lags)[:, None]) ** MOVING_ENDS


def start(scenario, seeds):
    buffer = make_buffer(scenario, len(seeds), "train")
    buffer.episodes["seed"], buffer.commands[:] = seeds, RESTART
    return buffer, SyntheticChannel(scenario, buffer)


def powers(buffer, source, steps):
    """(T, B, M, N, 4) the fading's power in the next subframes."""
    seen, copies = [], np.arange(len(buffer.episodes))
    for _ in range(steps):
        Program(source.drawing_steps()).run(0, len(copies))
        buffer.commands[:] = ADVANCE
        seen.append(buffer.recent[copies, buffer.episodes["newest"]] / buffer.mean)
    return np.array(seen)


def correlations(power):
    """(T, 4) between the first subframe and each one."""
    standard = stats.zscore(power.reshape(len(power), -1, 4), axis=1)
    return (standard * standard[0]).mean(axis=1)


@pytest.mark.parametrize("speed_m_s", [1.4, 20, 120])
@pytest.mark.parametrize("k", [0, 4])
def test_jakes_has_the_bessel_autocorrelation_and_its_marginal_on_all_links(speed_m_s, k):
    rician = {"fading": {"model": "rician", "k_factor_db": 10 * np.log10(k)}} if k else {}
    power = powers(*start(jakes(speed_m_s, **rician), range(15_000)), 51)
    # Over random headings a line of sight has the scattered part's autocorrelation, so K drops out.
    np.testing.assert_allclose(correlations(power), bessel(speed_m_s, range(51)) ** 2, atol=0.04)
    law = stats.ncx2(2, 2 * k, scale=1 / (2 * (k + 1))) if k else stats.expon()
    for t in (0, 13, 50):
        assert stats.kstest(power[t].ravel(), law.cdf).pvalue > 1e-3


def test_one_long_episode_has_the_same_statistics_and_independent_links():
    power = powers(*start(jakes(15, primaries=2, secondaries=2), [0]), 40_000)[:, 0]
    np.testing.assert_allclose(power.mean(axis=0), 1, atol=0.08)
    np.testing.assert_allclose((power < 0.1).mean(axis=0), 1 - np.exp(-0.1), atol=0.015)
    standard = stats.zscore(power)
    measured = [(standard[lag:] * standard[:-lag]).mean(axis=(0, 1, 2)) for lag in range(1, 51)]
    np.testing.assert_allclose(measured, bessel(15, range(1, 51)) ** 2, atol=0.04)
    assert not np.ptp(power[..., 0], axis=2).any()
    distinct = np.hstack([power[:, :, 0, 0], power[..., 1:].reshape(len(power), -1)])
    np.testing.assert_allclose(np.corrcoef(distinct.T), np.eye(14), atol=0.06)


def test_a_slow_walk_changes_the_channel_as_little_as_clarke_says():
    power = powers(*start(jakes(0.5), range(20_000)), 5)[:, :, 0, 0]
    change = ((power[1:] - power[0]) ** 2).mean(axis=1)
    np.testing.assert_allclose(change, 2 * (1 - bessel(0.5, range(1, 5)) ** 2), rtol=0.08)


def test_users_who_stand_still_keep_their_channel():
    power = powers(*start(jakes(0), range(1000)), 5)
    assert not np.ptp(power, axis=0).any()
    assert stats.kstest(power[0].ravel(), "expon").pvalue > 1e-3


def test_an_episode_depends_on_its_seed_alone_and_survives_copying_and_undoing():
    scenario = load_scenario("urban", geometry={"speed_m_s": 20}, report={"delay": 2})
    expected = powers(*start(scenario, [5, 6, 7]), 30)[:, 1:2]
    buffer, source = start(scenario, [9])
    powers(buffer, source, 7)
    buffer.episodes["seed"], buffer.commands[:] = 6, RESTART
    np.testing.assert_array_equal(powers(buffer, source, 10), expected[:10])
    twins = [copy.deepcopy((buffer, source)), pickle.loads(pickle.dumps((buffer, source)))]
    saved = [(array, array.copy()) for array in (*buffer, *source.arrays())]
    powers(buffer, source, 9)
    for array, before in saved:
        array[...] = before
    for twin in (*twins, (buffer, source)):
        np.testing.assert_array_equal(powers(*twin, 20), expected[10:])


def test_the_stated_autocorrelation_is_each_processes_own():
    lags = [0, 1, 7, 50]
    np.testing.assert_allclose(fading.autocorrelation(jakes(3), lags), bessel(3, lags))
    np.testing.assert_allclose(fading.autocorrelation(load_scenario("pair"), 2), [0.81] * 4)
    for still in (jakes(0), load_scenario("paper")):
        assert fading.autocorrelation(still, 9).tolist() == [1] * 4


@pytest.mark.parametrize("distance_m", [3, 50, 400])
def test_moving_pairs_stay_within_their_distance_and_the_cell_at_their_speed(distance_m):
    geometry = {"radius_m": 250, "secondary_distance_m": distance_m, "speed_m_s": 1.4}
    buffer, source = start(load_scenario("paper", geometry=geometry, subframe_s=0.5), range(300))
    track = []
    for _ in range(200):
        powers(buffer, source, 1)
        track.append([source.positions_m(b)[1:3] @ [1, 1j] for b in range(300)])
    track = np.array(track)
    apart, strides = abs(track[..., 0] - track[..., 1]), abs(np.diff(track, axis=0))
    assert 0.99 * distance_m < apart.max() < distance_m + 1e-9
    assert abs(track).max() < 250 + 1e-9
    np.testing.assert_allclose([np.median(strides), strides.max()], 0.7)
    assert stats.ks_2samp(apart[0], apart[-1]).pvalue > 1e-3
