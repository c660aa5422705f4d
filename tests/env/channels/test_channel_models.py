import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import channel_samples
from wsp_env import InputError, allocate, load_scenario
from wsp_env.channels.random_numbers import normal
from wsp_env.compilation.kernels import kernel

NOISE_DBW = -204.0
PP, PS, SP, SS = range(4)


def db(gain):
    return 10 * np.log10(gain)


def line(distance_m, **geometry):
    """A PT and an SR `distance_m` from the base station."""
    far = [[distance_m, 0]]
    return {"positions": {"pt": far, "pr": [[0, 0]], "sr": far, "st": [[0, 0]]}, **geometry}


def loss_db(distance_m, **options):
    truth = channel_samples(1, 1, scenario="paper", geometry=line(distance_m), **options)[0]
    return -db(truth[0, 0, 0, 0]) - NOISE_DBW


# Expected losses from the ns-3 test suites (nsnam/ns-3-dev-git at 14064644, src/propagation/test).
@pytest.mark.parametrize(
    ("model", "line_of_sight", "expected"),
    [
        ("uma", True, [72.9380, 86.2362, 109.7252, 137.6794]),
        ("uma", False, [82.5131, 106.1356, 144.7641, 172.0753]),
        ("umi", True, [69.8591, 88.4122, 119.3114, 147.2696]),
        ("umi", False, [76.7563, 107.9432, 143.1886, 167.8617]),
    ],
)
def test_3gpp_path_loss_matches_ns3(model, line_of_sight, expected):
    table = {"model": model, "line_of_sight": line_of_sight}
    ours = [loss_db(d, path_loss=table, carrier_hz=5e9)[PP] for d in (10, 100, 1000, 5000)]
    np.testing.assert_allclose(ours, expected, atol=0.05)


@pytest.mark.parametrize(
    ("model", "area", "large_city", "carrier_hz", "expected"),
    [
        ("hata", "urban", True, 869e6, 137.93),
        ("hata", "urban", False, 869e6, 137.88),
        ("hata", "suburban", True, 869e6, 128.03),
        ("hata", "open", True, 869e6, 109.66),
        ("cost231", "urban", False, 2114e6, 150.64),
    ],
)
def test_hata_path_loss_matches_ns3(model, area, large_city, carrier_hz, expected):
    table = {"model": model, "area": area, "large_city": large_city, "device_height_m": 1}
    assert loss_db(2000, path_loss=table, carrier_hz=carrier_hz)[PP] == pytest.approx(
        expected, abs=0.1
    )


@pytest.mark.filterwarnings("ignore:path_loss.area has no effect")
@pytest.mark.parametrize("area", ["suburban", "open"])
def test_cost231_takes_nothing_off_outside_the_city_as_in_ns3(area):
    table = {"model": "cost231", "area": area, "device_height_m": 1}
    assert loss_db(2000, path_loss=table, carrier_hz=2114e6)[PP] == pytest.approx(150.64, abs=0.1)


def test_the_power_law_noise_and_the_device_formula_reach_the_right_links():
    np.testing.assert_allclose(loss_db(1000), [114, 0, 114, 114], atol=1e-4)  # floored at 1 m
    noise = {"bandwidth_hz": 1e3, "device_figure_db": 9, "base_figure_db": 5}
    changed = loss_db(1000, noise=noise, device_path_loss={"exponent": 2})
    np.testing.assert_allclose(changed, [149, 39, 149, 99], atol=1e-4)


@pytest.mark.parametrize(("layout", "pt_pr_m"), [("diameter", 10_000), ("radius", 5000)])
def test_the_letters_placements(layout, pt_pr_m):
    truth = channel_samples(4000, 1, scenario="paper", geometry={"layout": layout})[0][0, :, 0, 0]
    distance = 10 ** ((-db(truth) - NOISE_DBW) / 38)
    np.testing.assert_allclose(distance[:, PP], pt_pr_m, rtol=1e-6)
    rng = np.random.default_rng(0)
    sr, st = 5000 * np.sqrt(rng.random((2, 40_000))) * np.exp(2j * np.pi * rng.random((2, 40_000)))
    for link, expected in {PS: sr - 5000, SP: sr - (5000 - pt_pr_m), SS: sr - st}.items():
        assert stats.ks_2samp(distance[:, link], abs(expected)).pvalue > 1e-3


def test_one_physical_link_has_one_mean_gain():
    truth, _, mean = channel_samples(5, 3, scenario="urban")
    assert not np.ptp(truth[..., PP], axis=3).any()
    assert not np.ptp(mean[..., [SP, SS]], axis=2).any()  # one shared base station
    assert np.ptp(truth[..., SS], axis=2).all()  # each resource block fades on its own
    mean = channel_samples(5, 1, scenario="network")[2]
    assert not np.ptp(mean[..., SS], axis=2).any()
    assert np.ptp(mean[..., SP], axis=2).all()


def test_normal_draws_are_normal_into_the_tails():
    @kernel
    def fill(out):
        state = np.uint64(1)
        for i in range(len(out)):
            out[i], state = normal(state)

    draws = np.empty(4_000_000)
    fill(draws)
    edges = np.array([-np.inf, *np.linspace(-4.4, 4.4, 89), np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("fading", "k", "rho"),
    [
        ({"model": "rayleigh"}, 0, 0.9),
        ({"model": "rayleigh", "correlation": 0}, 0, 0),
        ({"model": "rician", "k_factor_db": 6, "correlation": 0.8}, 10**0.6, 0.8),
    ],
)
def test_fading_has_its_mean_distribution_and_autocorrelation_from_the_start(fading, k, rho):
    truth, _, mean = channel_samples(10_000, 6, fading=fading, geometry={"speed_m_s": 20})
    power = (truth / mean).reshape(6, -1)
    law = stats.ncx2(2, 2 * k, scale=1 / (2 * (k + 1))) if k else stats.expon()
    for t in (0, 1, 5):
        assert power[t].mean() == pytest.approx(1, abs=0.02)
        assert stats.kstest(power[t], law.cdf).pvalue > 1e-3
    for lag in (1, 2, 5):
        expected = (rho ** (2 * lag) + 2 * k * rho**lag) / (1 + 2 * k)
        assert np.corrcoef(power[0], power[lag])[0, 1] == pytest.approx(expected, abs=0.02)
    between_links = np.corrcoef(power[0].reshape(-1, 4).T)
    np.testing.assert_allclose(between_links, np.eye(4), atol=0.04)


def test_shadowing_has_its_spread_and_decorrelates_with_distance():
    flat = {"exponent": 0, "shadowing_db": 6, "decorrelation_m": 40}
    options = {"path_loss": flat, "geometry": {"speed_m_s": 10}, "subframe_s": 1}
    shadow = db(channel_samples(10_000, 9, scenario="paper", **options)[0][:, :, 0, 0, SP])
    for t in (0, 8):
        assert stats.kstest(shadow[t], stats.norm(-NOISE_DBW, 6).cdf).pvalue > 1e-3
    for lag in (1, 4, 8):
        expected = np.exp(-10 * lag / 40)
        assert np.corrcoef(shadow[0], shadow[lag])[0, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("model", "line_of_sight", "sigma", "decorrelation_m"),
    [("uma", True, 4, 37), ("uma", False, 6, 50), ("umi", True, 4, 10), ("umi", False, 7.82, 13)],
)
def test_standard_shadowing(model, line_of_sight, sigma, decorrelation_m):
    table = {"model": model, "line_of_sight": line_of_sight, "shadowing_db": "standard"}
    options = {"path_loss": table, "geometry": line(3000, speed_m_s=10), "subframe_s": 1}
    gain = db(channel_samples(10_000, 2, scenario="paper", **options)[0][:, :, 0, 0, PP])
    assert gain[0].std() == pytest.approx(sigma, rel=0.03)
    assert np.corrcoef(*gain)[0, 1] == pytest.approx(np.exp(-10 / decorrelation_m), abs=0.03)


def test_users_move_at_their_speed_and_stay_in_the_cell():
    geometry = {"layout": "cell", "radius_m": 100, "speed_m_s": 3}
    truth = channel_samples(1000, 300, scenario="paper", geometry=geometry, subframe_s=1)[0]
    distance = 10 ** ((-db(truth[:, :, 0, 0, PP]) - NOISE_DBW) / 38)
    assert 99 < distance.max() < 100.001
    assert abs(np.diff(distance, axis=0)).max() == pytest.approx(3, abs=0.01)
    assert stats.kstest((distance[-1] / 100) ** 2, "uniform").pvalue > 1e-3


def test_outage_at_a_fixed_power_matches_the_rayleigh_closed_form():
    # The primary asks for nothing, so the pair fails just when the secondary's link does.
    options = {"geometry": line(5000), "qos_primary": 0, "fading.correlation": 0}
    env = gym.make_vec("wsp/Allocation-v0", 2000, action_type="discrete", **options)
    env.reset(seed=0)
    action = np.tile([49, 0, 0, 25], (2000, 1))  # θ = 0.25 and p_s = -15 dBm
    outage = np.mean([env.step(action)[4]["outages"] > 0 for _ in range(50)])
    mean_snr = 5000**-3.8 * 10 ** ((-45 - NOISE_DBW) / 10)
    assert outage == pytest.approx(1 - np.exp(-(2**6 - 1) / mean_snr), abs=0.005)
    assert 0.2 < outage < 0.8


def test_reports_are_late_noisy_and_quantised_as_asked():
    truth, report, _ = channel_samples(3, 10, scenario="network")
    np.testing.assert_array_equal(report, truth)
    truth, report, _ = channel_samples(3, 10, scenario="network", report={"delay": 3})
    np.testing.assert_array_equal(report[3:], truth[:-3])
    assert not np.isin(report[:3], truth).any()  # the past before the episode, not the present
    truth, report, _ = channel_samples(200, 10, scenario="network", report={"error_db": 2})
    assert stats.kstest(db(report / truth)[..., 0, :].ravel(), stats.norm(0, 2).cdf).pvalue > 1e-3
    assert not np.ptp(report[..., PP], axis=3).any()
    truth, report, _ = channel_samples(20, 10, report={"quantisation_db": 3})
    np.testing.assert_allclose(db(report), 3 * np.round(db(truth) / 3), atol=1e-4)


@pytest.mark.parametrize("name", ["stale", "urban", "lpwan"])
def test_most_pairs_are_feasible_and_choices_matter(name):
    scenario = load_scenario(name)
    gains = channel_samples(500, 1, scenario=name)[0][0]
    best = allocate(gains, qos=(scenario.qos_primary, scenario.qos_secondary), radio=scenario.radio)
    assert best.feasible.mean() > 0.7
    power_db = db(best.power_w[best.feasible])
    assert (power_db.std(axis=0) > 4).all()
    assert (power_db < db(scenario.radio.p_min_w) + 0.1).all(axis=1).mean() < 0.05
    if scenario.secondaries > 1:
        cheapest_two = np.sort(best.wsp, axis=-1)[best.feasible.sum(axis=-1) > 1][:, :2]
        assert np.diff(db(cheapest_two)).mean() > 1


def test_a_trace_is_replayed_in_order_and_split_between_streams(tmp_path):
    rows = 1e5 * np.arange(1.0, 41)
    np.save(tmp_path / "t.npy", np.broadcast_to(rows[:, None, None, None], (40, 1, 1, 4)))
    options = {"trace": {"file": tmp_path / "t.npy", "train_share": 0.75}, "report.delay": 1}
    for stream, played in {"train": range(2, 31), "evaluate": range(32, 41)}.items():
        truth, report, mean = channel_samples(500, 5, stream=stream, **options)
        assert set(np.rint(truth / 1e5).ravel()) == set(played)
        np.testing.assert_allclose(truth - report, 1e5, rtol=1e-4)
        np.testing.assert_allclose(mean, rows[:30].mean(), rtol=1e-6)
    with pytest.raises(InputError, match="Lower subframes"):
        channel_samples(1, 10, stream="evaluate", **options)
    with pytest.raises(InputError, match=r"\(T, 2, 1, 4\)"):
        channel_samples(1, 5, primaries=2, **options)
