"""`olla` against Sionna's outer loop. `make test-slow` installs Sionna in a folder of its own."""

import gymnasium as gym
import pytest
import torch

from wsp_agents import make_agent

pytestmark = pytest.mark.slow
NACK, ACK, MISSING = 0, 1, -1


@pytest.mark.parametrize(("target", "step_db"), [(0.1, 1.0), (0.02, 8.0)])
def test_the_margin_is_sionnas_offset_after_the_same_outcomes(target, step_db):
    sionna = pytest.importorskip("sionna.sys")
    env = gym.make_vec("wsp/Margins-v0", 8, report={"delay": 1})
    agent = make_agent(f"olla:{target},{step_db}", env)
    start = agent.first_margin_db  # Sionna's offset starts at 0
    limits = {"offset_min": -10 - start, "offset_max": 30 - start}
    theirs = sionna.OuterLoopLinkAdaptation(sionna.PHYAbstraction(), 8, target, step_db, **limits)
    observation, state, outcomes = env.reset(seed=0)[0], None, set()
    for _ in range(100):
        action, state = agent.predict(observation, state)
        observation, played = env.step(action)[0], env.last_subframe
        assert played.margins_db[:, 0, 0, 0] - start == pytest.approx(
            theirs.offset.numpy(), abs=1e-3
        )
        feedback = torch.where(torch.tensor(played.served[:, 0]), ACK, NACK)
        feedback[played.power_w[:, 0, 0] == 0] = MISSING
        theirs(torch.full((8,), 100), feedback, torch.ones(8))
        outcomes |= set(feedback.tolist())
    assert {ACK, NACK} <= outcomes
