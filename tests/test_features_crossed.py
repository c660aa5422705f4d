"""Every id, crossed at random with batteries, reports, weight policies, protocols and traces."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from helpers import ALL_IDS
from wsp_env.tasks import find_task
from wsp_experiments import evaluate

ENVS, SUBFRAMES = 48, 12
RULES = {"weights": "exponential", "rates": "threshold"}
cases = pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))]
)
pytestmark = [
    pytest.mark.parametrize("env_id", ALL_IDS),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def draw_options(env_id, seed, folder):
    """Seeds take turns at each protocol with and without a trace. The rest is drawn."""
    rng, task = np.random.default_rng([seed, ALL_IDS.index(env_id)]), find_task(env_id).name

    def pick(*values):
        return values[rng.integers(len(values))]

    m, n = pick((1, 2), (2, 2), (3, 1), (3, 2))
    options = {
        "scenario": "pair",
        "primaries": m,
        "secondaries": n,
        "subframes": SUBFRAMES,
        "subframes_per_frame": {"rates": pick(3, 6), "weights": 1}.get(task, pick(1, 3)),
        "protocol": "af" if seed % 4 > 1 else "df",
        "report": pick({}, {"delay": 1}, {"error_db": 2}, {"delay": 2, "quantisation_db": 3}),
        "fade_margin_db": pick(0, 0, 5),
        "battery_j": pick(1e-5, 1e-4),
        "weight_policy": None if task == "weights" else pick(None, "priorities:2,1,3", "inverse"),
    }
    if seed % 2:
        gains = rng.exponential(size=(200, m, n, 4)) * 10 ** rng.uniform(4, 6, (m, n, 4))
        gains[..., 0] = gains[:, :, :1, 0]
        np.save(folder / "gains.npy", gains)
        options["trace"] = {"file": folder / "gains.npy"}
    return options, rng


def start(env_id, options):
    env = gym.make_vec(env_id, ENVS, **options)
    env.reset(seed=0)
    return env


def random_actions(env, rng, steps):
    """Each sub-environment has a bias of its own, so that some send nothing and some too much."""
    shape = env.action_space.shape
    return (rng.uniform(-1, 1, shape) + rng.normal(0, 0.3, (steps, *shape))).clip(-1, 1)


def play(env, actions):
    """(T, B) arrays by name."""
    steps = []
    for action in actions:
        _, reward, terminated, _, info = env.step(action)
        s = env.last_subframe
        found = {"reward": reward, "terminated": terminated, "scored": s.scored, "gap": s.gap_db}
        steps.append(info | found | {"sending": (s.power_w > 0).sum(axis=(1, 2))})
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


@cases
def test_dying_never_beats_going_on(env_id, seed, tmp_path):
    options, rng = draw_options(env_id, seed, tmp_path)
    options["battery_j"], task = 1e-5, find_task(env_id).name
    if options["weight_policy"] == "inverse":  # its weights would differ between the two plays
        options["weight_policy"] = "equal"
    env = start(env_id, options)
    actions = random_actions(env, rng, SUBFRAMES)
    small, large = play(env, actions), play(start(env_id, options | {"battery_j": 1.0}), actions)
    dead = np.flatnonzero((small["depleted"] >= 0).any(axis=0))
    assert len(dead)
    frame = options["subframes_per_frame"] if task == "rates" else 1
    for b in dead:
        death = (small["depleted"][:, b] >= 0).argmax()
        first = death - death % frame
        end, earned = first + frame - 1, small["reward"][first : death + 1, b].sum()
        assert small["scored"][death, b]
        assert small["lifetime"][death, b] < large["lifetime"][end, b]
        assert small["cost"][death, b] >= large["cost"][end, b]
        assert small["gap"][death, b] >= large["gap"][end, b]
        if task == "weights":  # whose rewards never give the action 0 less than this
            assert earned == 0
        else:  # living costs, so a learner must go on counting after a death
            assert earned <= large["reward"][first : end + 1, b].sum() + 1e-12
            assert not small["terminated"][death, b]


@cases
def test_dropping_a_link_never_pays(env_id, seed, tmp_path):
    options, rng = draw_options(env_id, seed, tmp_path)
    task = find_task(env_id).name
    if task == "rates" and options["weight_policy"] == "inverse":
        options["weight_policy"] = "equal"  # or the two plays would meet different references
    env = start(env_id, options | {"battery_j": 0.05})
    frame, compared = options["subframes_per_frame"] if task == "rates" else 1, 0
    for _ in range(SUBFRAMES // frame):
        twin = copy.deepcopy(env)
        one, other = (play(each, random_actions(env, rng, frame)) for each in (env, twin))
        if task == "weights":  # where saving energy pays, no action can silence a link
            np.testing.assert_array_equal(one["sending"], other["sending"])
            continue
        more = np.sign(one["excess_outages"][-1] - other["excess_outages"][-1])
        differs, compared = more != 0, compared + np.count_nonzero(more)
        assert (np.sign(one["cost"][-1] - other["cost"][-1]) == more)[differs].all()
        assert (np.sign((other["reward"] - one["reward"]).sum(axis=0)) == more)[differs].all()
    always_serves = env_id in ("wsp/Allocation-v1", "wsp/Matching-v1", "wsp/Joint-v1")
    assert compared or task == "weights" or always_serves


@cases
def test_a_tiny_error_in_the_report_moves_no_score_by_much(env_id, seed, tmp_path):
    options, _ = draw_options(env_id, seed, tmp_path)
    agents = ["reference", RULES.get(find_task(env_id).name, "margin:2")]
    exact, noisy = (
        evaluate(env_id, agents=agents, episodes=12, **options | {"report": report}).agents
        for report in ({}, {"error_db": 1e-5})
    )
    for name in agents:
        for metric in ("gap_db", "regret_db", "outage_rate", "lifetime"):
            assert noisy[name][metric]["mean"] == pytest.approx(
                exact[name][metric]["mean"], abs=0.1
            )
