import numpy as np
import pytest
from scipy import stats

from oracles import RADIOS, convex_optimum, levels, random_pairs, rates
from wsp_env import InputError, Radio, allocate
from wsp_env.solvers.allocation.random import random_levels


def with_zeros(rng, count):
    gains, weights, qos = random_pairs(rng, count)
    for array in (gains, weights, qos):
        array[rng.random(array.shape) < 0.25] = 0
    weights[~weights.any(1), 0] = 1
    return gains, weights, qos


def spent(theta, power, weights=1):
    return (np.stack([theta, theta, 1 - 2 * theta], -1) * power * weights).sum(-1)


def assert_serves(result, gains, weights, qos, radio, on_grid=True):
    ok = result.feasible
    theta, power = result.theta[ok], result.power_w[ok]
    assert (rates(gains[ok], theta, power) >= qos[ok] * (1 - 2e-9)).all()
    assert ((power >= radio.p_min_w) & (power <= radio.p_max_w)).all()
    np.testing.assert_allclose(result.wsp[ok], spent(theta, power, weights[ok]), rtol=1e-12)
    assert np.isinf(result.wsp[~ok]).all()
    assert not result.power_w[~ok].any()
    assert not result.theta[~ok].any()
    if on_grid:
        for values, allowed in zip((theta, power), levels(radio), strict=True):
            assert np.isclose(values[..., None], allowed, rtol=1e-12, atol=0).any(-1).all()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_unrounded_kkt_agrees_with_cvxpy():
    gains, weights, qos = random_pairs(np.random.default_rng(9), 150)
    rough = allocate(gains, weights, qos, "exact")
    ours = allocate(gains, weights, qos, "kkt", discrete=False)
    assert rough.feasible.sum() > 80
    for i in np.flatnonzero(rough.feasible):
        expected = convex_optimum(gains[i], weights[i], qos[i], Radio(), rough.power_w[i])
        assert ours.wsp[i] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("draw", [random_pairs, with_zeros])
@pytest.mark.parametrize("radio", [*RADIOS, Radio(10, 10)])
def test_kkt_finds_the_continuous_optimum_and_rounds_it_to_a_feasible_point(radio, draw):
    pairs = draw(np.random.default_rng(1), 10_000)
    free = allocate(*pairs, "kkt", False, radio)
    assert_serves(free, *pairs, radio, on_grid=False)
    newton = allocate(*pairs, "newton", False, radio)
    floor = 1e-11 * pairs[1].max(1) * radio.p_max_w * (pairs[2] == 0).any(1)  # θ at an open end
    assert np.isclose(free.wsp, newton.wsp, rtol=1e-7, atol=floor).all()
    rounded, exact = (allocate(*pairs, method, radio=radio) for method in ("kkt", "exact"))
    assert_serves(rounded, *pairs, radio)
    np.testing.assert_array_equal(rounded.feasible, exact.feasible)
    assert (rounded.wsp >= exact.wsp).all()


def test_kkt_solves_a_pair_whose_isolines_are_parallel():
    gains = np.array([[1e5, ps, 1e5, 1e6] for ps in (1e4, 1e5, 1e6, 1e9)])
    kkt, newton = (allocate(gains, method=m, discrete=False) for m in ("kkt", "newton"))
    assert kkt.feasible.all()
    np.testing.assert_allclose(kkt.wsp, newton.wsp, rtol=1e-9)


def best_efficiency(gain, qos, radio):
    thetas, powers = levels(radio)
    theta, *power = (axis.ravel() for axis in np.meshgrid(thetas, powers, powers, powers))
    power = np.stack(power, -1)
    achieved = rates(gain, theta, power)
    served = (achieved >= qos * (1 - 1e-9)).all(-1)
    return np.where(served, achieved.sum(-1) / spent(theta, power), -np.inf).max()


@pytest.mark.parametrize("draw", [random_pairs, with_zeros])
@pytest.mark.parametrize("radio", [Radio(-40, 23, 7, 0.04), Radio(-10, 20, 3, 0.05)])
def test_max_ee_agrees_with_brute_force(radio, draw):
    gains, weights, qos = draw(np.random.default_rng(2), 200)
    result = allocate(gains, weights, qos, "max_ee", radio=radio)
    assert_serves(result, gains, weights, qos, radio)
    expected = np.array([best_efficiency(*row, radio) for row in zip(gains, qos, strict=True)])
    ok = result.feasible
    np.testing.assert_array_equal(ok, np.isfinite(expected))
    assert 30 < ok.sum() < 200
    theta, power = result.theta[ok], result.power_w[ok]
    found = rates(gains[ok], theta, power).sum(-1) / spent(theta, power)
    np.testing.assert_allclose(found, expected[ok], rtol=1e-9)


def test_random_keeps_exactly_the_draws_that_reach_both_rates():
    gains, weights, qos = random_pairs(np.random.default_rng(3), 5000)
    result = allocate(gains, weights, qos, "random", seed=4)
    assert_serves(result, gains, weights, qos, Radio())
    theta, power = random_levels(5000, Radio(), 4)
    served = (rates(gains, theta, power) >= qos).all(-1)
    assert 50 < served.sum() < 4000
    np.testing.assert_array_equal(result.feasible, served)
    np.testing.assert_array_equal(result.power_w[served], power[served])
    assert (allocate(gains, weights, qos, "random", seed=5).feasible != served).any()


def test_random_draws_every_level_equally_often():
    theta, power = random_levels(50_000, Radio(), np.random.default_rng(6))
    for values, size in [(theta, 99), *((column, 64) for column in power.T)]:
        counts = np.unique(values, return_counts=True)[1]
        assert len(counts) == size
        assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_random_refuses_a_bad_seed(seed):
    with pytest.raises(InputError, match="seed"):
        allocate(np.ones(4), method="random", seed=seed)


@pytest.mark.parametrize("method", ["kkt", "max_ee", "random"])
def test_baselines_keep_the_batch_shape(method):
    for shape in [(), (0,), (2, 3)]:
        result = allocate(np.full((*shape, 4), 1e6), method=method, radio=RADIOS[3])
        assert result.wsp.shape == shape
        assert result.power_w.shape == (*shape, 3)


@pytest.mark.parametrize("tiny", [1e-4, 1e-6])
def test_kkt_finds_the_optimum_at_tiny_rates(tiny):
    rng = np.random.default_rng(21)
    gains, weights, _ = random_pairs(rng, 20_000)
    qos = rng.choice([tiny, 1], (20_000, 2))
    kkt, newton = (allocate(gains, weights, qos, m, discrete=False) for m in ("kkt", "newton"))
    np.testing.assert_allclose(kkt.wsp, newton.wsp, rtol=1e-6)
