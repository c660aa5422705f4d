"""Every name that a released program, or a file that it stored, can import."""

import importlib.util
import pkgutil
import sys
import tomllib
from pathlib import Path

import pytest

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]

# A name is added when it is released, and is never removed.
INTERFACE = {
    "wsp_env": """Allocation ChannelModel InputError LifetimeBound Observation Radio Scenario
        Schedule Subframe WeightPolicy achieved_rates allocate decode_observation energy_efficiency
        lifetime_bound load_scenario match register_allocator schedule
        weighted_sum_energy_efficiency weighted_sum_power""",
    "wsp_env.allocation.random": "random_levels",
    "wsp_env.multiagent": "parallel_env",
    "wsp_env.tasks": "register_task",
    "wsp_env.traces": "Trace TraceOptions read_trace save_scenario",
    "wsp_agents": "Agent Heuristic adapt make_agent",
    "wsp_agents.auction": "auction",
    "wsp_agents.datasets": "record_dataset",
    "wsp_agents.sb3": "SharedPolicy SpectrumVecEnv make_sb3_env",
    "wsp_agents.training": "Run load_agent read_run train",
    "wsp_agents.zoo": "hyperparams",
    "wsp_experiments": "Evaluation Variation evaluate vary",
    "wsp_experiments.figures.frame": "draw_frame",
    "wsp_experiments.sweeps.api": "run_sweep",
}
FOR_A_USERS_TASK = {
    "wsp_env.codings.margins": "Margins",
    "wsp_env.codings.observations": "Observations",
    "wsp_env.network.decision": "Control",
    "wsp_env.tasks.task": "Task Version",
}
ENTRY_POINTS = {
    "wsp_agents.adaptive": "Adaptive",
    "wsp_agents.weights": "Equal Exponential Inverse Priorities",
    "wsp_experiments.cli": "main",
}
NAMED_IN_STORED_FILES = {
    "wsp_agents.shared_policy": "SharedPolicy",
    "wsp_env.envs.single": "SpectrumEnv AllocationEnv JointEnv MatchingEnv WeightsEnv",
    "wsp_env.envs.vector": """SpectrumVectorEnv AllocationVectorEnv JointVectorEnv
        MatchingVectorEnv WeightsVectorEnv""",
}
RUN_AS_MODULES = ["wsp_experiments.__main__", "wsp_experiments.bench.stock_algorithms"]
COMMANDS = "bench demo evaluate leaderboard paper plot record scenarios solve sweep trace train"

# The manual and the examples import nothing beyond the interface.
NAMES = INTERFACE | FOR_A_USERS_TASK | ENTRY_POINTS | NAMED_IN_STORED_FILES


@pytest.mark.parametrize("module", NAMES)
def test_released_names_still_import(module):
    for name in NAMES[module].split():
        found = pkgutil.resolve_name(f"{module}:{name}")
        assert callable(found) or name == "hyperparams"


@pytest.mark.parametrize("package", ["wsp_env", "wsp_agents", "wsp_experiments"])
def test_a_star_import_gives_the_released_names(package):
    assert set(INTERFACE[package].split()) <= set(pkgutil.resolve_name(package).__all__)


@pytest.mark.parametrize("module", RUN_AS_MODULES)
def test_python_still_finds_the_modules_that_it_runs(module):
    assert importlib.util.find_spec(module) is not None


@pytest.mark.parametrize("name", ["equal", "priorities", "inverse", "exponential", "adaptive"])
def test_the_project_still_declares_its_weight_policies(name):
    declared = PROJECT["entry-points"]["wsp_env.weight_policies"][name]
    assert callable(pkgutil.resolve_name(declared).weights)


@pytest.mark.parametrize("command", COMMANDS.split())
def test_the_declared_script_still_has_its_commands(command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["wsp", command, "--help"])
    with pytest.raises(SystemExit) as stop:
        pkgutil.resolve_name(PROJECT["scripts"]["wsp"])()
    assert stop.value.code == 0
    assert command in capsys.readouterr().out
