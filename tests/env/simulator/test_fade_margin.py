"""The scenario's `fade_margin_db`, which the scheme keeps in every task."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import IDS, subframes
from wsp_agents import make_agent
from wsp_env import InputError, Radio, allocate, load_scenario, schedule
from wsp_experiments import evaluate

WEAK = {"primaries": 3, "secondaries": 2, "subframes": 30, "radio": {"p_max_dbm": 10}}


def test_a_pair_is_solved_on_lower_gains_or_else_sends_at_full_power():
    gains, radio = 10 ** np.random.default_rng(0).uniform(2, 7, (500, 1, 1, 4)), Radio()
    found = schedule(gains, fade_margin_db=10)
    lower, plain = allocate(gains[:, 0, 0] / 10, method="exact"), schedule(gains)
    np.testing.assert_array_equal(found.partner, plain.partner)
    np.testing.assert_array_equal(found.outages, plain.outages)
    np.testing.assert_array_equal(found.power_w[lower.feasible, 0], lower.power_w[lower.feasible])
    short = ~lower.feasible & (found.partner[:, 0] == 0)
    assert min(short.sum(), lower.feasible.sum()) > 30
    assert (found.power_w[short] == radio.power_levels_w[-1]).all()


def test_a_direct_transmission_keeps_the_margin_as_far_as_it_can():
    radio, gain = Radio(), 10 ** np.random.default_rng(0).uniform(1, 5, 300)
    found = schedule(np.outer(gain, [1, 0, 0, 0])[:, None, None], fade_margin_db=10)
    levels = radio.power_levels_w
    wanted = levels.take(np.searchsorted(levels, 70 / gain), mode="clip")
    np.testing.assert_array_equal(found.power_w[:, 0, 0], wanted * (gain * levels[-1] >= 7))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("report", [{}, {"delay": 1}])
def test_the_reference_agent_keeps_the_same_margin_as_the_task(env_id, report):
    options = WEAK | {"report": report, "battery_j": 1.0}
    plays = []
    for margin_db in (0, 8):
        env = gym.make(env_id, fade_margin_db=margin_db, **options)
        plays.append([s for s, *_ in subframes(env, make_agent("reference", env))])
    assert not any(s.gap_db for s in plays[1])
    assert [s.optimal_cost for s in plays[0]] == pytest.approx([s.optimal_cost for s in plays[1]])
    assert sum(s.wsp for s in plays[1]) > 1.2 * sum(s.wsp for s in plays[0])


@pytest.mark.parametrize("task", ["weights", "rates"])
def test_a_margin_lowers_the_outage_where_the_task_supplies_the_scheduler(task):
    options = {"report": {"error_db": 1}, "episodes": 10, "subframes": 40, "battery_j": 1.0}
    bare, kept = (
        evaluate(task, fade_margin_db=db, **options).agents["reference"]["outage_rate"]["mean"]
        for db in (0, 3)
    )
    assert kept < 0.02 < 0.2 < bare


def test_bad_margins_are_refused():
    with pytest.raises(InputError, match="fade_margin_db"):
        load_scenario(fade_margin_db=-1)
    for bad in ({"fade_margin_db": [1, 2]}, {"fade_margin_db": 3, "method": "kkt"}):
        with pytest.raises(InputError, match="fade_margin_db"):
            schedule(np.ones((1, 1, 4)), **bad)
