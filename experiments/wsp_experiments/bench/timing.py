"""Timing two workloads side by side."""

import itertools
import statistics
import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym

Timer = Callable[[], float]  # does some work, and returns the seconds for each unit of it


class Measurement(NamedTuple):
    """Median seconds for a unit of each side's work, and the median of their ratios."""

    ours_s: float
    theirs_s: float
    speedup: float


def timed(work: Callable[[], Any], units: int, calls: int = 1) -> Timer:
    """A timer for `calls` calls of `work`, each of which does so many `units`."""
    # timeit would turn the garbage collector off, and its time is part of the work.
    return lambda: timeit.timeit(work, "gc.enable()", number=calls) / (units * calls)


def side_by_side(ours: Timer, theirs: Timer, repeats: int) -> Measurement:
    """Run both once to compile and warm up, then in turn, so that both meet the same load."""
    ours(), theirs()
    return medians([(ours(), theirs()) for _ in range(repeats)])


def medians(times: list[tuple[float, float]]) -> Measurement:
    """The `Measurement` of repeated (ours, theirs) times."""
    columns = zip(*((a, b, b / a) for a, b in times), strict=True)
    return Measurement(*map(statistics.median, columns))


def stepper(env: gym.Env | gym.vector.VectorEnv) -> Callable[[], Any]:
    """A function that takes a step with a random action drawn beforehand, and resets as needed."""
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(8)])
    single = isinstance(env, gym.Env)
    env.reset(seed=0)

    def step() -> Any:
        result = env.step(next(actions))
        if single and (result[2] or result[3]):
            env.reset()
        return result

    return step
