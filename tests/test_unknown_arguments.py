"""A keyword that a function does not take is blamed on the call, and not on the scenario."""

from functools import partial

import gymnasium as gym
import pytest

from wsp_agents.datasets import record_dataset
from wsp_agents.sb3 import make_sb3_env
from wsp_agents.training import train
from wsp_env import InputError, lifetime_bound
from wsp_env.multiagent import parallel_env
from wsp_experiments import evaluate, vary

CALLS = {
    "evaluate": evaluate,
    "vary": partial(vary, "primaries", [1]),
    "train": train,
    "record_dataset": partial(record_dataset, "wsp/none-v0"),
    "lifetime_bound": lifetime_bound,
    "make": partial(gym.make, "wsp/Joint-v1"),
    "make_vec": partial(gym.make_vec, "wsp/Joint-v1", 2),
    "make_sb3_env": partial(make_sb3_env, "wsp/Joint-v1", 2),
    "parallel_env": parallel_env,
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("verbose", "It takes .*scenario"),
        ("chanel", "Did you mean 'channel'"),
        ("senario", "Did you mean 'scenario'"),
        ("primarys", "Did you mean 'primaries'"),
        ("delay", "Did you mean 'report.delay'"),
    ],
)
def test_an_unknown_keyword_is_named_with_what_was_probably_meant(name, keyword, hint):
    caller = "The environment" if "make" in name or "env" in name else name
    with pytest.raises(InputError, match=f"^{caller} has no argument '{keyword}'. {hint}"):
        CALLS[name](**{keyword: 1})


@pytest.mark.parametrize("name", ["evaluate", "vary"])
@pytest.mark.parametrize("keyword", ["reward", "death"])
def test_scoring_says_why_it_takes_no_reward(name, keyword):
    with pytest.raises(InputError, match=f"^{name} has no argument '{keyword}'.*no score depends"):
        CALLS[name](**{keyword: "cost"})
