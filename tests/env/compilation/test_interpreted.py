"""Under NUMBA_DISABLE_JIT=1 every kernel runs as plain Python, and gives the compiled results."""

import math
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import wsp_env
from wsp_agents import make_agent
from wsp_env.compilation.interpreted import Interpreted
from wsp_env.solvers.allocation.api import _METHODS

IDS = [name for name in gym.registry if name.startswith("wsp/")]
SIZE = {"primaries": 2, "secondaries": 3, "subframes": 4}
SETTINGS = {
    "default": {"subframes": 4},
    "moving": SIZE | {"scenario": "urban", "report": {"delay": 2, "error_db": 1}},
    "dying": SIZE | {"scenario": "lifetime", "battery_j": 1e-5, "allocator": "exact"},
    "amplifying": SIZE | {"protocol": "af", "relay": "st", "report.error_db": 1},
    "unserved": SIZE | {"qos_primary": 400},
}
RADIO = wsp_env.Radio(power_step_db=10, theta_step=0.05)


def play(env_id, setting):
    """Two copies through a restart, under the reference, random and extreme actions in turn."""
    env = gym.make_vec(env_id, 2, **SETTINGS[setting])
    env.action_space.seed(0)
    observation, reference, seen = env.reset(seed=0)[0], make_agent("reference", env), {}
    for step in range(6):
        drawn = env.action_space.sample()
        action = [reference.predict(observation)[0], drawn, np.sign(drawn)][step % 3]
        observation, reward, terminated, truncated, info = env.step(action)
        info |= {"observation": observation, "reward": reward, "end": [terminated, truncated]}
        seen |= {f"{name} at step {step}": value for name, value in info.items()}
    return seen


def allocate(method, protocol):
    gains = 10 ** np.random.default_rng(0).uniform(2, 8, (8, 4))
    gains[:4] *= 1 - np.eye(4)  # each link is dead once
    qos = [(3, 3)] * 5 + [(0, 1), (1, 0), (2000, 1)]
    found = wsp_env.allocate(
        gains, (1, 2, 0.5), qos, method, radio=RADIO, protocol=protocol, seed=0
    )
    rates = wsp_env.achieved_rates(gains, found.theta, found.power_w, protocol=protocol)
    return found._asdict() | {"rates": rates}


def match():
    costs = np.random.default_rng(0).random((5, 3, 4))
    return {"partner": wsp_env.match(np.where(costs < 0.6, costs, np.inf))}


def bound():
    found = wsp_env.lifetime_bound(**SETTINGS["dying"] | {"subframes": 200})
    return {"subframes": found.subframes}


CASES = {
    **{f"{name}-{setting}": (play, name, setting) for name in IDS for setting in SETTINGS},
    **{f"{name}-{p}": (allocate, name, p) for name, m in _METHODS.items() for p in m.protocols},
    "match": (match,),
    "bound": (bound,),
}


@pytest.fixture(scope="module")
def interpreted(tmp_path_factory):
    file = tmp_path_factory.mktemp("interpreted") / "results.pickle"
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__, file]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "compiling" not in done.stderr
    return pickle.loads(file.read_bytes())


@pytest.mark.slow
def test_plain_python_gives_the_compiled_results(interpreted):
    for case, (function, *arguments) in CASES.items():
        compiled = function(*arguments)
        assert interpreted[case].keys() == compiled.keys()
        for name, value in compiled.items():
            found, expected = np.array(interpreted[case][name], float), np.array(value, float)
            floor = 1e-6 if name.startswith(("observation", "reward")) or "_db" in name else 0
            np.testing.assert_allclose(found, expected, 1e-6, floor, err_msg=f"{case}: {name}")


@pytest.mark.filterwarnings("error")
def test_plain_python_keeps_to_the_arithmetic_and_the_records_of_compiled_code():
    @Interpreted
    def fill(rows, zero):
        row = rows[0]
        row.mean, row.draws = math.log(zero), row.draws + np.uint64(2)
        row.rest[:] = zero / zero, math.exp(1e3), math.sqrt(row.mean), 10.0**400

    rows = np.array([(0, 2**64 - 1, 0)], [("mean", "f8"), ("draws", "u8"), ("rest", "f8", 4)])
    fill(rows, 0.0)
    assert (rows["mean"][0], rows["draws"][0]) == (-np.inf, 1)
    np.testing.assert_array_equal(rows["rest"][0], [np.nan, np.inf, np.nan, np.inf])


if __name__ == "__main__":
    results = {case: function(*arguments) for case, (function, *arguments) in CASES.items()}
    with open(sys.argv[1], "wb") as out:
        pickle.dump(results, out)
