"""What `bayes` and `threshold` assume where the scenario hides the channel's law."""

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents import make_agent
from wsp_agents.interface.adapters import AgentWarning

KNOWN = {
    "geometry.speed_m_s": 2,
    "fading.model": "rician",
    "fading.correlation": "jakes",
    "fading.k_factor_db": 5,
    "report.delay": 2,
}
HIDDEN = {
    "the median speed, 2 m/s": {"geometry.speed_m_s": [1, 4]},
    "K = 5 dB": {"fading.k_factor_db": [2, 8]},
    "no blockage": {"blockage.loss_db": 10},
    "always 2 subframes old": {"report.period": 3, "report.delay": 1},
}
PLAYERS = [("wsp/Allocation-v0", "bayes"), ("wsp/Allocation-v0", "priced_bayes:1")]


@pytest.mark.slow
@pytest.mark.parametrize("said", HIDDEN)
@pytest.mark.parametrize(("env_id", "name"), [*PLAYERS, ("wsp/Rates-v0", "threshold")])
def test_it_says_what_it_assumes_and_plays_as_if_that_were_so(env_id, name, said):
    known, hidden = (
        gym.make_vec(env_id, 8, scenario="pair", subframes_per_frame=4, **KNOWN | keys)
        for keys in ({}, HIDDEN[said])
    )
    with pytest.warns(AgentWarning, match=said):
        agent = make_agent(name, hidden)
    observation = hidden.reset(seed=0)[0]
    expected = make_agent(name, known).predict(observation)[0]
    np.testing.assert_array_equal(agent.predict(observation)[0], expected)
