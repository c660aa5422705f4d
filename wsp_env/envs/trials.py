"""What other actions would cost in the coming subframe, for a learner that compares them."""

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.envs.vector import SpectrumVectorEnv


def try_actions(env: SpectrumVectorEnv, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (K, B) WSP and avoidable outages of (K, B, size) Box actions. No time passes.

    It is not for Rates, whose transmissions change what links owe. Until the next step,
    `last_subframe` describes the last trial.
    """
    simulator = env._core.simulator
    simulator.network.commands[:], outcome = ADVANCE, simulator.network.outcome
    wsp, outages = np.empty((2, *actions.shape[:2]))
    for k, trial in enumerate(actions):
        simulator.actions[...] = trial
        simulator.try_actions()
        wsp[k], outages[k] = outcome["wsp"], outcome["excess_outages"]
    return wsp, outages
