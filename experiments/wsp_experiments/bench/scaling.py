"""How time and memory grow with the job, and how long starting takes."""

import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from typing import Any

import gymnasium as gym

from wsp_experiments.bench.timing import stepper, timed

_FIRST_STEP = (
    "import gymnasium as gym, wsp_env\n"
    "env = gym.make('wsp/Joint-v0')\n"
    "env.reset(seed=0)\n"
    "env.step(env.action_space.sample())"
)


def growth(repeats: int) -> list[dict[str, Any]]:
    """Joint on `network`, as links, sub-environments and the run's length grow in turn."""
    jobs = [(links, 1, 101) for links in (1, 2, 4, 8, 16, 32, 64, 128)]
    jobs += [(4, num_envs, 101 if num_envs < 4096 else 10) for num_envs in (16, 256, 1024, 16_384)]
    jobs += [(4, 16, 1010), (4, 16, 10_100)]
    return [_job(*job, repeats) for job in jobs]


def _job(links: int, num_envs: int, steps: int, repeats: int) -> dict[str, Any]:
    make = partial(gym.make_vec, "wsp/Joint-v0", num_envs, primaries=links, secondaries=links)
    timer = timed(stepper(make()), 1, steps)
    seconds = statistics.median(timer() for _ in range(min(repeats, 3)))
    # Kernels allocate nothing, so tracing Python's and NumPy's allocations sees all the memory.
    tracemalloc.start()
    try:
        env = make()
        action = env.action_space.sample()
        env.reset(seed=0)
        for _ in range(steps):
            env.step(action)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return {
        "links": links,
        "copies": num_envs,
        "steps": steps,
        "step_us": seconds * 1e6,
        "pair_us": seconds * 1e6 / (num_envs * links**2),
        "peak_mb": peak / 1e6,
    }


def start_up(repeats: int) -> dict[str, float]:
    """Seconds from starting Python to the first step, with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run,
            [sys.executable, "-c", _FIRST_STEP],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
            capture_output=True,
        )
        timer = timed(run, 1)
        return {"cold_s": timer(), "warm_s": statistics.median(timer() for _ in range(repeats))}
