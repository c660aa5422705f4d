import numpy as np
import pytest

from oracles import random_pairs, rates
from wsp_env import (
    InputError,
    achieved_rates,
    allocate,
    energy_efficiency,
    weighted_sum_energy_efficiency,
    weighted_sum_power,
)


def test_a_worked_example():
    # SNRs of min(31, 1 + 14) and 63 carry 4 and 6 bit/s/Hz, for 0.75 W and 1.5 W on average.
    gain, theta, power = [1, 31, 7, 21], 0.25, [1, 2, 3]
    assert achieved_rates(gain, theta, power) == pytest.approx([1, 3])
    assert weighted_sum_power(theta, power, (4, 2, 1)) == pytest.approx(3.5)
    assert energy_efficiency(gain, theta, power) == pytest.approx(4 / 2.25)
    assert weighted_sum_energy_efficiency(gain, theta, power, (3, 5)) == pytest.approx(14)


def test_metrics_take_what_allocate_returns_and_score_silence_zero():
    gains, weights, qos = random_pairs(np.random.default_rng(0), 500)
    a = allocate(gains, weights, qos)
    np.testing.assert_allclose(
        achieved_rates(gains, a.theta, a.power_w), rates(gains, a.theta, a.power_w), rtol=1e-9
    )
    np.testing.assert_allclose(
        weighted_sum_power(a.theta, a.power_w, weights), np.where(a.feasible, a.wsp, 0)
    )
    assert not a.feasible.all()
    for metric in (energy_efficiency, weighted_sum_energy_efficiency):
        np.testing.assert_array_equal(metric(gains, a.theta, a.power_w) > 0, a.feasible)


def test_leading_shapes_broadcast():
    rng = np.random.default_rng(1)
    gains, theta, power = rng.random((2, 1, 4)), rng.random(3) / 2, rng.random(3)
    np.testing.assert_allclose(achieved_rates(gains, theta, power), rates(gains, theta, power))
    assert energy_efficiency(gains, theta, power).shape == (2, 3)
    assert energy_efficiency(np.empty((0, 4)), 0.2, power).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta": 0.6}, "at most 0.5"),
        ({"theta": [0.1, 0.2, 0.3]}, "broadcast"),
        ({"power_w": [1, -1, 1]}, "power_w"),
        ({"link_weights": (1, 1, 1)}, r"link_weights must have shape \(\.\.\., 2\)"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    good = {"gain_to_noise": np.ones((2, 4)), "theta": 0.2, "power_w": (1, 1, 1)}
    with pytest.raises(InputError, match=message):
        weighted_sum_energy_efficiency(**good | arguments)
