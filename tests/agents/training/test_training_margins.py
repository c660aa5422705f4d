"""Training in Margins: its network, its mix, and where its agents say that they transfer."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from wsp_agents import make_agent
from wsp_agents.sb3 import SharedPolicy, make_sb3_env
from wsp_agents.training import train
from wsp_agents.training.mixes import varied
from wsp_agents.training.soap import Soap
from wsp_agents.transfer import transfer_note
from wsp_env import InputError, load_scenario
from wsp_env.toolkit import Codings

ID = "wsp/Margins-v0"
SMALL = {"steps": 1024, "scorings": 1, "subframes": 20, "hyperparameters": {"width": 8}}
pytestmark = pytest.mark.filterwarnings("ignore::wsp_agents.transfer.TransferWarning")


@pytest.fixture(scope="module")
def mixed_run(tmp_path_factory):
    train("margins", mix="varied", out=(folder := tmp_path_factory.mktemp("run")), **SMALL)
    return folder


def test_the_shared_layers_are_given_each_hops_own_features():
    env = gym.make(ID).unwrapped
    features = env.codings.observations.features_of_each_hop
    for place, name in enumerate(env.observation_names[: 4 * len(features)]):
        label = name.partition(":")[0]
        assert label.startswith(features[place // 4])
        assert ("pp", "ps", "sp", "ss")[place % 4] + "]" in label
    assert features.count("fading_history") == env.scenario.report.history


@pytest.mark.parametrize(
    "request_",
    [
        {"algo": "dqn"},
        {"algo": "sac"},
        {"report.history": 1, "report.feedback": False},
        {"reward": "regret", "mix": "varied", "hyperparameters": {"width": 8, "copies": 512}},
    ],
)
def test_an_agent_learns_and_then_plays(tmp_path, request_):
    run = train("margins", out=tmp_path, **SMALL | {"steps": 256} | request_)
    assert run.curve[-1]["cost"] != run.curve[0]["cost"]
    env = gym.make(ID, scenario=run.scenario, secondaries=1 if run.algo == "dqn" else 2)
    assert make_agent(tmp_path, env).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_shared_policy_gives_like_pairs_like_margins():
    env = make_sb3_env(ID, 4, secondaries=2, subframes=20)
    model = PPO(SharedPolicy, env, n_steps=16, gamma=0, seed=0).learn(64)
    seen = env.reset()
    seen[:, 64:128] = seen[:, :64]
    actions = model.predict(seen, deterministic=True)[0]
    assert actions.any()
    np.testing.assert_allclose(actions[:, :4], actions[:, 4:], atol=1e-6)


def test_varied_draws_laws_and_reports_but_keeps_what_the_network_is_built_on():
    rng, own = np.random.default_rng(0), Codings(ID, load_scenario("mobile", protocol="af"))
    drawn = [varied(rng, own) for _ in range(60)]
    assert {(s.protocol, s.report.history, s.report.feedback) for s in drawn} == {("af", 8, True)}
    for read in (
        lambda s: s.geometry.speed_m_s,
        lambda s: s.fading.k_factor_db,
        lambda s: s.blockage,
        lambda s: s.report.delay,
        lambda s: s.report.period,
        lambda s: s.report.error_db,
    ):
        assert len(set(map(read, drawn))) >= 3


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"geometry.speed_m_s": 20, "report.delay": 8, "blockage.loss_db": 0}, None),
        ({"primaries": 4, "secondaries": 4, "report.period": 5}, None),
        ({"report.delay": 20}, "report.delay up to 10 (here 20)"),
        ({"carrier_hz": 28e9}, "up to 30 m/s at 2 GHz and 1 ms (here 112)"),
        ({"fading.correlation": 0.9, "geometry.speed_m_s": 0}, "jakes (here 0.9)"),
        ({"report.feedback": False}, "report.feedback = True (here False)"),
    ],
)
def test_a_varied_agent_notes_only_what_was_never_drawn(mixed_run, keys, said):
    env = gym.make(ID, **keys)
    note = transfer_note(make_agent(mixed_run, env), env)
    assert said in note if said else note is None


def test_another_history_is_refused(mixed_run):
    with pytest.raises(InputError, match=r"Set report\.history = 8"):
        make_agent(mixed_run, gym.make(ID, **{"report.history": 4}))


def test_soap_solves_a_badly_conditioned_regression_that_adam_does_not():
    torch.manual_seed(0)
    inputs = torch.randn(256, 1) + 0.02 * torch.randn(256, 6)
    wanted, errors = torch.randn(3, 6), {}
    for kind in (Soap, torch.optim.Adam):
        weights = torch.zeros(3, 6, requires_grad=True)
        optimiser = kind([weights], lr=0.05)
        for _ in range(200):
            optimiser.zero_grad()
            (inputs @ (weights - wanted).T).square().mean().backward()
            optimiser.step()
        errors[kind] = (weights - wanted).abs().max().item()
    assert errors[Soap] < 0.1 < 0.5 < errors[torch.optim.Adam]
