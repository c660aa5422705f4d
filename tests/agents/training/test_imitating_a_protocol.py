"""The loss of imitation counts a shortfall under the scenario's own protocol."""

import numpy as np
import pytest
import torch

from oracles import primary_snr
from wsp_agents.training.imitation import _shortfall_db
from wsp_env import load_scenario


@pytest.mark.parametrize("protocol", ["df", "af"])
def test_the_primarys_shortfall_is_that_of_its_snr(protocol):
    rng, scenario = np.random.default_rng(0), load_scenario("pair", protocol=protocol)
    gain_db, power_db = rng.uniform(20, 60, (50, 4)), rng.uniform(-50, -10, (50, 3))
    theta = torch.full((50,), 1 / 3 + scenario.radio.theta_step / 2)  # asks for an SNR of 511
    found = _shortfall_db(theta, torch.tensor(power_db), torch.tensor(gain_db), scenario)
    snr = primary_snr(10 ** (gain_db / 10), *10 ** (power_db[:, :2].T / 10), protocol)
    expected = np.maximum(10 * np.log10(511 / snr), 0)
    np.testing.assert_allclose(found[:, :2].amax(dim=1).relu(), expected, atol=1e-3)
