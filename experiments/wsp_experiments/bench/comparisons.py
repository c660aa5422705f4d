"""The speed comparisons. Each has a workload, a peer to time it against, and a target ratio."""

import importlib
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from scipy.optimize import linear_sum_assignment

from wsp_env import Radio, Scenario, allocate, decode_observation, load_scenario, match
from wsp_experiments.bench.carrier import schedule_beside_every_pair
from wsp_experiments.bench.timing import Measurement, Timer, side_by_side, stepper, timed

_PAIRS = 16_384
_SUB_ENVIRONMENTS = 1024


class Comparison(NamedTuple):
    """`measure(repeats)` should find a speedup of at least `target`."""

    work: str
    beside: str
    target: float
    measure: Callable[[int], Measurement]
    needs: str | None = None  # a module without which the comparison is skipped


def _random_pairs() -> np.ndarray:
    observations, _ = gym.make_vec("wsp/Allocation-v0", _PAIRS).reset(seed=0)
    return decode_observation(observations, load_scenario("pair")).gain_to_noise[:, 0, 0]


def _allocator(gains: np.ndarray, method: str, discrete: bool = True) -> Timer:
    return timed(partial(allocate, gains, method=method, discrete=discrete), len(gains), calls=4)


def _exact_beside(method: str, pairs: int, repeats: int) -> Measurement:
    gains = _random_pairs()
    ours, theirs = _allocator(gains, "exact"), _allocator(gains[:pairs], method)
    return side_by_side(ours, theirs, repeats)


def _newton_beside_clarabel(repeats: int) -> Measurement:
    from wsp_experiments.bench.convex import convex_problem

    gains = _random_pairs()
    rough = allocate(gains)
    sample = np.flatnonzero(rough.feasible)[:64]
    problems = [
        convex_problem(gains[i], np.ones(3), (3, 3), Radio(), rough.power_w[i]) for i in sample
    ]

    def clarabel() -> float:
        for problem in problems:
            problem.solve(solver="CLARABEL")
        return float(np.mean([problem.solver_stats.solve_time for problem in problems]))

    # The same pairs, each as often, in no order that a branch predictor could learn.
    batch = gains[np.random.default_rng(0).permutation(sample.repeat(256))]
    return side_by_side(_allocator(batch, "newton", discrete=False), clarabel, repeats)


def _match_beside_scipy(count: int, size: int, batched: bool, repeats: int) -> Measurement:
    costs = np.random.default_rng(0).random((count, size, size))
    each = list(costs)
    ours = partial(match, costs) if batched else lambda: [match(cost) for cost in each]
    scipy = timed(lambda: [linear_sum_assignment(cost) for cost in each], count)
    return side_by_side(timed(ours, count), scipy, repeats)


def _env_beside(env_id: str, peer_id: str, peer_steps: int, repeats: int) -> Measurement:
    with warnings.catch_warnings(action="ignore"):  # the other environment's warnings
        ours, peer = stepper(gym.make(env_id)), stepper(gym.make(peer_id))
        return side_by_side(timed(ours, 1, 4000), timed(peer, 1, peer_steps), repeats)


def _vector_beside(
    our_id: str, peer_id: str, steps: int, repeats: int, **our_options: Any
) -> Measurement:
    def timer(env_id: str, **options: Any) -> Timer:
        env = gym.make_vec(env_id, _SUB_ENVIRONMENTS, "vector_entry_point", **options)
        return timed(stepper(env), _SUB_ENVIRONMENTS, steps)

    return side_by_side(timer(our_id, **our_options), timer(peer_id), repeats)


def _own_channel_beside_built_in(repeats: int) -> Measurement:
    """The model hands out episodes that were drawn beforehand, so its own work is left aside."""
    shape = (_SUB_ENVIRONMENTS, load_scenario("pair").channel_subframes, 1, 1, 4)
    means = _random_pairs()[:_SUB_ENVIRONMENTS, None, None, None]
    episodes = itertools.cycle(means * np.random.default_rng(0).exponential(size=shape))

    class Replay:
        def episode(self, scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
            return next(episodes)

    return _vector_beside("wsp/Allocation-v1", "wsp/Allocation-v1", 202, repeats, channel=Replay())


def _two_threads_beside_one(repeats: int) -> Measurement:
    two, one = (stepper(gym.make_vec("wsp/Joint-v0", _SUB_ENVIRONMENTS, threads=n)) for n in (2, 1))
    found = side_by_side(
        timed(two, _SUB_ENVIRONMENTS, 25), timed(one, _SUB_ENVIRONMENTS, 25), repeats
    )
    if not data_equivalence(two(), one(), exact=True):
        raise RuntimeError("Two threads gave other results than one.")
    return found


def _environment_share(repeats: int) -> Measurement:
    return importlib.import_module("wsp_experiments.bench.training").environment_share(repeats)


COMPARISONS = {
    "exhaustive": Comparison(
        "exact, a batch of pairs", "exhaustive", 10_000, partial(_exact_beside, "exhaustive", 32)
    ),
    "clarabel": Comparison(
        "unrounded newton, a batch", "Clarabel's solve time", 500, _newton_beside_clarabel, "cvxpy"
    ),
    "newton": Comparison(
        "exact, a batch of pairs", "rounded newton", 1 / 3, partial(_exact_beside, "newton", _PAIRS)
    ),
    "match_small": Comparison(
        "match, a batch of 4×4", "SciPy", 3, partial(_match_beside_scipy, 10_000, 4, True)
    ),
    "match_large": Comparison(
        "match, one 128×128", "SciPy", 1 / 1.5, partial(_match_beside_scipy, 20, 128, False)
    ),
    "schedule": Comparison(
        "schedule, one 100×100 network",
        "every pair, then SciPy",
        5,
        partial(schedule_beside_every_pair, "usual"),
    ),
    "schedule_equal": Comparison(
        "the same with equal gains",
        "every pair, then SciPy",
        1 / 1.3,
        partial(schedule_beside_every_pair, "equal"),
    ),
    "schedule_floor": Comparison(
        "the same with relays at p_min",
        "every pair, then SciPy",
        1 / 1.3,
        partial(schedule_beside_every_pair, "floor"),
    ),
    "pendulum": Comparison(
        "one Allocation on pair",
        "Pendulum-v1",
        0.6,
        partial(_env_beside, "wsp/Allocation-v0", "Pendulum-v1", 4000),
    ),
    "mobile_env": Comparison(
        "one Joint on network",
        "mobile-small-central-v0",
        30,
        partial(_env_beside, "wsp/Joint-v0", "mobile_env:mobile-small-central-v0", 100),
        "mobile_env",
    ),
    "cartpole": Comparison(
        "1,024 Allocation on pair",
        "1,024 native CartPole-v1",
        0.1,
        partial(_vector_beside, "wsp/Allocation-v0", "CartPole-v1", 202),
    ),
    "margins": Comparison(
        "1,024 Margins on mobile",
        "1,024 Allocation-v1",
        0.25,
        partial(_vector_beside, "wsp/Margins-v0", "wsp/Allocation-v1", 401),
    ),
    "rates": Comparison(
        "1,024 Rates on deadline",
        "1,024 Allocation-v1",
        0.25,
        partial(_vector_beside, "wsp/Rates-v0", "wsp/Allocation-v1", 202),
    ),
    "own_channel": Comparison(
        "1,024 Allocation, own channel", "the built-in channel", 0.5, _own_channel_beside_built_in
    ),
    "threads": Comparison("1,024 Joint, two threads", "one thread", 1.6, _two_threads_beside_one),
    "ppo": Comparison(
        "environment and adapter in PPO",
        "all of PPO on pair",
        1 / 0.15,
        _environment_share,
        "stable_baselines3",
    ),
}
