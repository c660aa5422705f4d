"""After `wsp compile`, a first step and `wsp evaluate` find all their kernels in the cache."""

import json
import subprocess
import sys

import pytest

from wsp_env.compilation import cache

# Other tests fill the same cache. So these compare the kernels that each process asks for, which
# shows a gap in `wsp compile` even if an earlier test happens to have closed it.
WATCH = """
import json, sys
import gymnasium as gym
import numba.core.event as event
from wsp_env.compilation import cache
from wsp_env.tasks import ENV_IDS, TASKS
from wsp_experiments.cli import app

asked, load, passes = set(), cache._load, event.RecordingListener()
cache._load = lambda name, *rest: asked.add(name) or load(name, *rest)
event.register("numba:run_pass", passes)

def wsp(command):
    app(command.split(), standalone_mode=False)

def first_steps(env_id, **options):
    for env in (gym.make(env_id, **options), gym.make_vec(env_id, 5, **options)):
        env.reset(seed=1)
        env.step(env.action_space.sample())

exec(sys.argv[1])
print(json.dumps([sorted(asked), bool(passes.buffer)]))
"""
EVERY_DEFAULT = """
for env_id in ENV_IDS:
    first_steps(env_id)
for task in TASKS:
    wsp(f"evaluate --task {task} --episodes 3 --set subframes=25")
wsp("evaluate --task rates --agent threshold --episodes 3 --set subframes=25")
wsp("evaluate --task weights --agent adaptive --bound --episodes 3 --set battery_j=5e-6")
wsp("evaluate --task margins --agent predictive --agent olla --episodes 3 --set subframes=25")
"""
CROSSED = "--scenario harvest --set primaries=3 --set secondaries=2 --set subframes=24"


def kernels_of(code, folder):
    """The names of the kernels that a new process asks for, and whether it compiles any."""
    done = subprocess.run([sys.executable, "-c", WATCH, code], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    names, has_compiled = json.loads(done.stdout.splitlines()[-1])
    return set(names), has_compiled


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "later"),
    [
        ("", EVERY_DEFAULT),
        (
            "--task allocation --scenario stale --agent bayes",
            "first_steps('wsp/Allocation-v1', scenario='stale')\n"
            "wsp('evaluate --scenario stale --agent bayes --episodes 3 --set subframes=25')\n"
            "wsp('evaluate --scenario stale --agent bayes --episodes 2 --set subframes=5 '\n"
            "    '--outage 0.1')",
        ),
        (
            f"--task joint {CROSSED} --set report.delay=2 --agent greedy",
            f"wsp('evaluate --task joint {CROSSED} --set report.delay=2 --agent greedy '\n"
            "    '--episodes 3 --outage 0.0001')",
        ),
        (
            f"--task weights {CROSSED} --agent adaptive",
            f"wsp('evaluate --task weights {CROSSED} --agent adaptive --episodes 3 --bound')",
        ),
    ],
    ids=["defaults", "one scenario", "a target outage", "the lifetime bound"],
)
def test_later_runs_compile_nothing(arguments, later, tmp_path):
    filled, _ = kernels_of(f"wsp('compile {arguments}')", tmp_path)
    needed, has_compiled = kernels_of(later, tmp_path)
    assert needed
    assert needed - filled == set()
    assert not has_compiled


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--task rate", "Did you mean 'rates'"),
        ("--scenario urbn", "urban"),
        ("--set primarys=2", "primaries"),
        ("--channel absent:Model", "Cannot import"),
        ("--task wsp/Allocation-v0 --agent threshold", "chooses no allocation"),
    ],
)
def test_bad_input_is_refused(wsp, arguments, message):
    assert message in wsp(f"compile {arguments}", status=2)


def test_it_fails_if_the_kernels_cannot_be_kept(wsp, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: ([], None))
    assert "NUMBA_CACHE_DIR" in wsp("compile", status=2)
