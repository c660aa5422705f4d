"""Functions, modules, seats and agents made elsewhere score what a hand-written loop gives them."""

from pathlib import Path

import numpy as np
import pytest
import torch

from outside_models import (
    EPISODES,
    SEED,
    SUBFRAMES,
    V0,
    V1,
    assert_scores,
    by_hand,
    make,
    score,
    trained,
)
from wsp_agents import Heuristic, adapt, make_agent
from wsp_agents.baselines.analytical import Reference
from wsp_env import InputError
from wsp_env.multiagent import parallel_env

STORED_RUN = Path(__file__).parents[2] / "stored" / "run-v1"
LARGER = {"primaries": 2, "secondaries": 3}


def scaled(observation):
    """In a batch, it would mix the episodes and still give the right shape."""
    return observation[..., :4] / np.abs(observation).sum()


def test_a_function_plays_the_id_that_is_named_and_a_guess_is_noted():
    assert f"played {V0}" in assert_scores(scaled, by_hand(scaled, V0), (V0, "box"))
    for agent, task in [(scaled, V1), (adapt(scaled, V1), V0), (make_agent(scaled, make(V1)), V0)]:
        assert "played" not in assert_scores(agent, by_hand(scaled, V1), (V1, "box"), task)
    assert_scores(lambda batch: batch[:, :4], by_hand(lambda seen: seen[:4], V0))


@pytest.mark.parametrize(("env_id", "action_type"), [(V0, "box"), (V1, "box"), (V1, "indexed")])
def test_a_module_plays_where_it_fits_without_dropout(env_id, action_type):
    env = make(env_id, action_type=action_type)
    outputs = env.action_space.n if action_type == "indexed" else 4
    layer = torch.nn.Linear(*env.observation_space.shape, outputs)
    module = torch.nn.Sequential(torch.nn.Dropout(), layer)

    def act(observation):
        answer = layer(torch.tensor(observation)).detach().numpy()
        return answer.argmax() if action_type == "indexed" else answer

    assert_scores(module, by_hand(act, env_id, action_type=action_type), (env_id, action_type))
    assert module[0].training


class Opaque:
    def __init__(self, agent):
        self.predict = agent.predict


@pytest.mark.parametrize("task", ["allocation", "matching"])
def test_a_discrete_agent_needs_no_action_type(task):
    env_id = f"wsp/{task.title()}-v0"
    agent = make_agent("exact", make(env_id, action_type="discrete"))
    expected = by_hand(agent, env_id, action_type="discrete")
    for given in (agent, Opaque(agent), lambda seen: agent.predict(seen)[0]):
        assert_scores(given, expected, (env_id, "discrete"), task)


def test_whole_numbers_are_a_box_action_if_the_user_says_so():
    expected = by_hand(lambda _: np.ones(4), V0)
    assert_scores(lambda _: np.full(4, 3), expected, (V0, "box"), action_type="box")
    assert "If they are indices" in assert_scores(lambda _: np.full(4, 3.0), expected)
    assert "If they are indices" not in assert_scores(lambda _: np.ones(4), expected)


def test_an_agent_that_keeps_its_environment_plays_that_id():
    agent = Opaque(make_agent(scaled, make(V1)))
    agent.env = make(V1)
    assert_scores(agent, by_hand(scaled, V1), (V1, "box"))


@pytest.mark.parametrize("name", ["margin:2", str(STORED_RUN)])
@pytest.mark.filterwarnings("ignore:The agent was trained")
def test_an_agent_made_for_another_id_or_size(name):
    expected = by_hand(make_agent(name, make(V0, **LARGER)), V0, **LARGER)
    assert_scores(make_agent(name, make(V0)), expected, **LARGER)
    other = make_agent(name, make(V1))
    assert_scores(
        other,
        by_hand(other, V1)
        if isinstance(other, Heuristic)
        else by_hand(make_agent(name, make(V0)), V0),
    )
    with pytest.raises(InputError, match="cannot play the joint task"):
        score(other, "joint")


def test_a_heuristic_and_a_weight_policy_of_another_size():
    assert_scores(Reference(make(V1)), score("reference", **LARGER).episodes["cost"], **LARGER)
    expected = score("inverse", "weights", **LARGER).episodes["cost"]
    assert_scores(
        make_agent("inverse", make("wsp/Weights-v0")), expected, None, "weights", **LARGER
    )


def in_pettingzoo(policies, env_id):
    env = parallel_env(env_id, "pair", stream="evaluate", subframes=SUBFRAMES, **LARGER)
    means = []
    for episode in range(EPISODES):
        seen, costs = env.reset(SEED, {"episode": episode})[0], []
        while env.agents:
            seen, *_, infos = env.step({name: policies(name)(seen[name]) for name in env.agents})
            costs.append(next(iter(infos.values()))["cost"])
        means.append(np.mean(costs))
    return means


@pytest.mark.parametrize("env_id", [V0, V1, "wsp/Joint-v1"])
def test_a_policy_for_one_seat_takes_them_all(env_id):
    from wsp_experiments import evaluate

    def cost(agent):
        result = evaluate(env_id, "pair", agent, EPISODES, SEED, subframes=SUBFRAMES, **LARGER)
        return result.episodes["cost"]

    model = trained(make(env_id, primaries=1, secondaries=1))
    act = lambda seen: model.predict(seen, deterministic=True)[0]  # noqa: E731
    expected = in_pettingzoo(lambda _: act, env_id)
    for agent in (model, adapt(act, seats=True)):
        np.testing.assert_allclose(cost(agent), expected, rtol=1e-6)

    names = parallel_env(env_id, "pair", **LARGER).possible_agents
    own = {
        name: lambda seen, i=i: act(seen) + 0.3 * i for i, name in reversed(list(enumerate(names)))
    }
    np.testing.assert_allclose(cost(adapt(own)), in_pettingzoo(own.get, env_id), rtol=1e-6)
    del own[names[1]]
    with pytest.raises(InputError, match=f"no policy for {names[1]}"):
        cost(adapt(own))


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (3, "torch module, or a function"),
        (Opaque, "torch module, or a function"),
        (lambda seen: (seen[:4], seen[0]), "the action alone"),
        (lambda seen: {"action": seen[:4]}, "the action alone"),
        (lambda seen: seen[:3], r"shape \(4,\), not \(3,\)"),
        (adapt("reference"), "without adapt"),
    ],
)
def test_what_is_no_policy_is_refused(agent, message):
    with pytest.raises(InputError, match=message):
        score(agent)
