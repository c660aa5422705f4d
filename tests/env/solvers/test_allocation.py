import numpy as np
import pytest
from scipy import special

from oracles import RADIOS, convex_optimum, grid_optimum, levels, random_pairs, rates
from wsp_env import InputError, Radio, allocate, register_allocator
from wsp_env.physics.link import make_pair
from wsp_env.solvers.allocation.graphic import graphic
from wsp_env.solvers.allocation.newton import exp2m1


def fig6_gains(pt_sr_m):
    return np.array([10_000, pt_sr_m, 5000, 5000.0]) ** -3.8 / 10**-20.4


def assert_valid(result, gains, weights, qos, radio):
    ok = result.feasible
    theta, power = result.theta[ok], result.power_w[ok]
    assert (rates(gains[ok], theta, power) >= qos[ok] * (1 - 2e-9)).all()
    for values, allowed in zip((theta, power), levels(radio), strict=True):
        assert np.isclose(values[..., None], allowed, rtol=1e-12, atol=0).any(-1).all()
    shares = np.stack([theta, theta, 1 - 2 * theta], -1)
    np.testing.assert_allclose(result.wsp[ok], (shares * power * weights[ok]).sum(-1), rtol=1e-12)
    assert np.isinf(result.wsp[~ok]).all()
    assert not result.power_w[~ok].any()


def assert_optimal_and_valid(gains, weights, qos, radio):
    exact = allocate(gains, weights, qos, "exact", radio=radio)
    newton = allocate(gains, weights, qos, "newton", radio=radio)
    expected = [grid_optimum(*row, radio) for row in zip(gains, weights, qos, strict=True)]
    np.testing.assert_allclose(exact.wsp, expected, rtol=1e-9)
    np.testing.assert_array_equal(newton.feasible, exact.feasible)
    assert (newton.wsp >= exact.wsp).all()
    assert_valid(exact, gains, weights, qos, radio)
    assert_valid(newton, gains, weights, qos, radio)


@pytest.mark.parametrize("seed", range(len(RADIOS)))
def test_exact_is_the_grid_optimum_and_newton_is_feasible_with_it(seed):
    assert_optimal_and_valid(*random_pairs(np.random.default_rng(seed), 2000), RADIOS[seed])


def test_the_random_pairs_cover_every_case_both_floors_and_infeasibility():
    cases, floors, infeasible = set(), np.zeros(3, int), 0
    for seed, radio in enumerate(RADIOS):
        gains, weights, qos = random_pairs(np.random.default_rng(seed), 2000)
        a = allocate(gains, weights, qos, discrete=False, radio=radio)
        infeasible += (~a.feasible).sum()
        floors += (a.power_w == radio.p_min_w).sum(0)
        for i in np.flatnonzero(a.feasible):
            snr = 2 ** (qos[i, 0] / a.theta[i]) - 1
            pair = make_pair(gains[i], *weights[i])
            cases.add(graphic(pair, snr, radio.p_min_w, radio.p_max_w).case)
    assert cases == {1, 2, 3, 4, 5}
    assert floors.min() > 100
    assert 100 < infeasible < 5000


def test_zero_gains_weights_and_rates_are_ordinary_inputs():
    rng = np.random.default_rng(7)
    gains, weights, qos = random_pairs(rng, 200_000)
    for array in (gains, weights, qos):
        array[rng.random(array.shape) < 0.25] = 0
    weights[~weights.any(1), 0] = 1
    assert_optimal_and_valid(gains[:3000], weights[:3000], qos[:3000], Radio())
    free = allocate(gains, weights, qos, discrete=False)
    assert (free.wsp <= allocate(gains, weights, qos, "exact").wsp * (1 + 1e-7)).all()


def test_exhaustive_agrees_with_exact():
    pairs = random_pairs(np.random.default_rng(8), 200)
    plain, fast = (allocate(*pairs, m, radio=RADIOS[3]) for m in ("exhaustive", "exact"))
    np.testing.assert_allclose(plain.wsp, fast.wsp, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_unrounded_newton_agrees_with_cvxpy():
    gains, weights, qos = random_pairs(np.random.default_rng(9), 150)
    rough = allocate(gains, weights, qos, "exact")
    ours = allocate(gains, weights, qos, discrete=False)
    assert rough.feasible.sum() > 80
    for i in np.flatnonzero(rough.feasible):
        expected = convex_optimum(gains[i], weights[i], qos[i], Radio(), rough.power_w[i])
        assert ours.wsp[i] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("distance", "theta", "continuous", "on_grid"),
    [
        (5000, 0.332786, 2.2591315e-4, 2.5118864e-4),
        (10_000, 0.359928, 9.4335871e-4, 1.0295514e-3),
        (15_000, 0.377460, 3.2713054e-3, 3.4775840e-3),
    ],
)
def test_check_values_of_the_fig_6_geometry(distance, theta, continuous, on_grid):
    free = allocate(fig6_gains(distance), discrete=False)
    assert free.theta == pytest.approx(theta, abs=1e-6)
    assert free.wsp == pytest.approx(continuous, rel=1e-7)
    assert allocate(fig6_gains(distance), method="exact").wsp == pytest.approx(on_grid, rel=1e-7)


def test_every_start_reaches_the_same_optimum_and_a_warm_one_sooner():
    rng = np.random.default_rng(10)
    pairs = random_pairs(rng, 20_000)
    cold = allocate(*pairs, discrete=False)
    for start in ("test", rng.uniform(0, 0.5, 20_000), cold.theta):
        other = allocate(*pairs, discrete=False, theta0=start)
        np.testing.assert_allclose(other.wsp, cold.wsp, rtol=1e-7)
        np.testing.assert_array_equal(allocate(*pairs, theta0=start).wsp, allocate(*pairs).wsp)
    assert np.median(other.iterations[cold.feasible]) == 1
    assert np.median(cold.iterations[cold.feasible]) > 2
    ok = cold.feasible
    assert (rates(pairs[0][ok], cold.theta[ok], cold.power_w[ok]) > pairs[2][ok] * (1 - 1e-9)).all()


def test_a_rate_met_exactly_at_full_power_is_feasible():
    gain = np.array([0, 63, 63, 63]) / Radio().p_max_w  # 6 bit/s/Hz in each phase
    for method in ("newton", "exact"):
        assert allocate(gain, qos=(1.5, 3), method=method).theta == 0.25


def test_the_vectorisable_exponential_equals_the_librarys():
    y = np.concatenate([[0, 0.5, 1023], 10 ** np.random.default_rng(0).uniform(-12, 3, 5000)])
    np.testing.assert_allclose([exp2m1(v) for v in y], special.powm1(2.0, y), rtol=1e-15)
    assert exp2m1(1e15) == np.inf


def test_inputs_broadcast():
    gains = np.broadcast_to(fig6_gains(5000), (2, 1, 4))
    result = allocate(gains, weights=np.ones((3, 3)), qos=[[[1, 3]], [[3, 3]]])
    assert result.power_w.shape == (2, 3, 3)
    assert result.wsp[1, 2] == allocate(fig6_gains(5000)).wsp > result.wsp[0, 0]
    assert allocate(np.empty((0, 4))).wsp.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gain_to_noise": [1, -1, 1, 1]}, r"gain_to_noise.*\[1\] is -1"),
        ({"gain_to_noise": [1, np.nan, 1, 1]}, "NaN"),
        ({"gain_to_noise": [1, 1, 1]}, "shape"),
        ({"gain_to_noise": [1j, 1, 1, 1]}, "real numbers"),
        ({"weights": (0, 0, 0)}, "all zero"),
        ({"qos": np.ones((3, 2))}, "broadcast"),
        ({"method": "newtn"}, "Did you mean 'newton'"),
        ({"method": "exact", "discrete": False}, "grid only"),
        ({"theta0": 0.7}, "below 0.5"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"gain_to_noise": np.ones((2, 4))} | arguments)


@pytest.mark.parametrize(
    "arguments", [{"p_min_dbm": 30}, {"power_step_db": 0}, {"theta_step": 0.5}, {"p_max_dbm": "1"}]
)
def test_an_impossible_radio_is_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        Radio(**arguments)


def test_a_method_can_be_added_from_outside():
    register_allocator("cautious", lambda p: allocate(p.gain_to_noise / 2, p.weights, p.qos))
    assert allocate(fig6_gains(5000), method="cautious").wsp == allocate(fig6_gains(5000) / 2).wsp


def test_a_radio_in_the_place_of_discrete_is_refused_and_not_ignored():
    with pytest.raises(InputError, match="radio="):
        allocate([1e6] * 4, (1, 1, 1), (3, 3), "exact", Radio(p_max_dbm=0))
