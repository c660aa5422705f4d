"""Each example runs, states a score, and imports only what an installed copy offers."""

import ast

import pytest

from example_runs import FOLDER, run_example

SHORTENED = {
    "stock_ppo": 1,
    "stock_dqn": 200,
    "shared_policy": 1,
    "torch_learner": 50_000,
    "tuning": 1,
}
RULES = ("heuristic", "weight_policy")
PUBLIC = {"wsp_env", "wsp_agents", "wsp_agents.sb3", "wsp_agents.training", "wsp_experiments"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), SHORTENED.items())
def test_a_learner_runs_and_has_more_to_learn(name, steps, monkeypatch, capsys):
    printed, stated = run_example(name, steps, monkeypatch, capsys)
    assert stated[0] < printed[0] < 40


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_a_rule_scores_what_it_states(name, monkeypatch, capsys):
    printed, stated = run_example(name, None, monkeypatch, capsys)
    assert printed == pytest.approx(stated, abs=0.015)


def test_every_example_is_run_and_uses_public_names():
    paths = list(FOLDER.glob("*.py"))
    assert {path.stem for path in paths} == {
        *SHORTENED,
        *RULES,
        "torchrl_ppo",
        "sionna_channel",
        "mlflow_logging",
    }
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("wsp_"):
            assert node.module in PUBLIC
            offered = __import__(node.module, fromlist=["__all__"]).__all__
            assert {alias.name for alias in node.names} <= set(offered)
