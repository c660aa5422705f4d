"""Compilation, the kernel cache, threads and worker processes."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsp_env

pytestmark = pytest.mark.slow

# A small kernel, whose callees are in another module.
RATES = "import wsp_env; print(wsp_env.achieved_rates([1] * 4, 0.25, [3] * 3).tolist())"


def python(code, cwd=None, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def package(tmp_path):
    source, ignore = Path(wsp_env.__file__).parent, shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "wsp_env", ignore=ignore)


def test_processes_share_one_announced_compile_which_is_redone_when_a_callee_changes(package):
    with ThreadPoolExecutor() as pool:
        together = list(pool.map(python, [RATES] * 2, [package.parent] * 2))
    assert [done.stdout for done in together] == ["[0.5, 1.0]\n"] * 2
    warm, cold = sorted(done.stderr for done in together)
    assert (warm, cold.count("compiling")) == ("", 1)
    link = package / "physics" / "link.py"
    text = link.read_text(encoding="utf-8")
    link.write_text(text.replace("log1p(snr) / LN2", "log1p(snr) / LN2 / 2"), encoding="utf-8")
    assert python(RATES, package.parent).stdout == "[0.25, 0.5]\n"


def test_it_runs_where_no_cache_can_be_written(package, tmp_path):
    # Files stand where the folders would go, which stops root too.
    (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    done = python(RATES, tmp_path, XDG_CACHE_HOME=tmp_path / "home")
    assert done.stdout == "[0.5, 1.0]\n"
    assert "no cache folder is writable" in done.stderr


def test_kernels_stay_within_their_arrays():
    code = """
import gymnasium as gym, numpy as np, wsp_env
from wsp_agents import make_agent
one_level = {"p_min_dbm": 20, "p_max_dbm": 20, "theta_step": 0.3}
for env_id in [name for name in gym.registry if name.startswith("wsp/")]:
    for m, n, radio in [(1, 1, {}), (5, 2, {"power_step_db": 4}), (2, 5, one_level)]:
        env = gym.make_vec(env_id, 16, scenario="urban", primaries=m, secondaries=n,
                           radio=radio, subframes=8, battery_j=3e-4, report={"delay": 2})
        observation, agent = env.reset(seed=0)[0], make_agent("reference", env)
        env.action_space.seed(0)
        for step in range(30):
            extreme = np.sign(env.action_space.sample())
            observation = env.step(extreme if step % 2 else agent.predict(observation)[0])[0]
print("done")
"""
    assert python(code, NUMBA_BOUNDSCHECK=1).stdout == "done\n"


def threaded_costs(threads=2):
    env = gym.make_vec("wsp_env:wsp/Joint-v0", 9, threads=threads)
    env.reset(seed=0)
    return env.step(np.full(env.action_space.shape, 0.5))[4]["cost"].tolist()


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_threads_survive_worker_processes_and_leave_torch_alone(method, tmp_path):
    shutil.copy(__file__, tmp_path / "worker.py")
    code = f"""
import multiprocessing, torch, worker
torch.set_num_threads(5)
expected = worker.threaded_costs(1)
assert worker.threaded_costs(3) == worker.threaded_costs(2) == expected
with multiprocessing.get_context("{method}").Pool(1) as pool:
    assert pool.apply_async(worker.threaded_costs).get(300) == expected
print(torch.get_num_threads())
"""
    assert python(code, tmp_path).stdout == "5\n"
