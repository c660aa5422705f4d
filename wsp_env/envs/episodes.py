"""Playing a set of episodes to their ends, side by side."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.envs.vector import SpectrumVectorEnv
from wsp_env.simulator.subframe import Subframe


def play_episodes(
    env: SpectrumVectorEnv,
    act: Callable[[np.ndarray], ArrayLike],
    seed: int,
    episodes: Sequence[int],
) -> Iterator[tuple[np.ndarray, Subframe]]:
    """Play one of `seed`'s episodes in each sub-environment. Yields (those running, subframes).

    A sub-environment whose episode is over is no longer stepped. `act` still gets all observations
    each time, so that an agent with a memory finds each episode in the same row.
    """
    core = env._core
    env.reset(seed=[seed] * env.num_envs, options={"episode": np.array(episodes)})
    simulator, ended = core.simulator, np.zeros(env.num_envs, bool)
    while not ended.all():
        actions = core.codings.read(act(simulator.observations.copy()), (env.num_envs,))
        core.step(actions, wait=ended)
        running = np.flatnonzero(~ended)
        ended = simulator.network.outcome["terminated"] | simulator.network.outcome["truncated"]
        yield running, simulator.last_subframe(running)


def discard(env: SpectrumVectorEnv) -> None:
    """Free the memory of an environment that will not be used again.

    An environment and its core refer to each other. Left alone, they would wait for Python's
    garbage collector, which counts objects and not bytes, and so lets many large ones pile up.
    """
    del env._core
