import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linear_sum_assignment

from oracles import partial_matchings
from wsp_env import InputError, match


def score(cost, partner):
    taken = [(m, n) for m, n in enumerate(partner) if n >= 0]
    assert len({n for _, n in taken}) == len(taken)
    return -len(taken), sum(cost[m, n] for m, n in taken)


def assert_best(cost):
    scores = (score(cost, p) for p in partial_matchings(*cost.shape))
    pairs, total = min(s for s in scores if np.isfinite(s[1]))
    assert score(cost, match(cost)) == (pairs, pytest.approx(total, rel=1e-9, abs=0))


@pytest.mark.parametrize("shape", [(1, 1), (4, 4), (3, 7), (7, 3), (40, 25), (128, 128)])
def test_equals_scipy(shape):
    rng = np.random.default_rng(0)
    costs = rng.normal(size=(2, 10, *shape))
    costs[1][rng.random(costs[1].shape) < 0.7] = np.inf
    for cost, partner in zip(
        costs.reshape(-1, *shape), match(costs).reshape(-1, shape[0]), strict=True
    ):
        chosen = cost[linear_sum_assignment(np.minimum(cost, 1e4))]
        chosen = chosen[np.isfinite(chosen)]
        assert score(cost, partner) == (-len(chosen), pytest.approx(chosen.sum(), abs=1e-8))


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=4),
        elements=st.sampled_from([np.inf, np.inf, -2, 0, 1, 1, 2, 5]),
    )
)
def test_equals_brute_force_with_ties_and_forbidden_pairs(cost):
    assert_best(cost)


def test_small_costs_are_not_swamped_by_unmatched_rows_or_huge_costs():
    rng = np.random.default_rng(1)
    for _ in range(1000):
        cost = rng.random(rng.integers(2, [6, 4])) * 1e-9
        cost *= rng.choice([1, 1, 1e20, np.inf], cost.shape)
        assert_best(cost)


def test_empty_sides_leave_everyone_unmatched():
    assert match(np.empty((2, 0))).tolist() == [-1, -1]
    assert match(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize("cost", [[[np.nan]], [[-np.inf]], [1.0, 2.0], [["a"]]])
def test_bad_costs_are_refused(cost):
    with pytest.raises(InputError, match="cost"):
        match(cost)
