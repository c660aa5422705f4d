"""Each private part of Stable-Baselines3 is used in one module, and its loss is never silent."""

import re
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

import wsp_agents
from outside_models import V0, V1, score, trained, vec
from wsp_agents.sb3 import SharedPolicy
from wsp_agents.training import train

PACKAGE = Path(wsp_agents.__file__).parent
USERS = {
    "_last_obs": ["external/models.py"],
    "_last_original_obs": ["external/models.py"],
    "_seeds": ["sb3/vec_env.py"],
    "_options": ["sb3/vec_env.py"],
    "_reset_seeds": ["sb3/vec_env.py"],
    "_reset_options": ["sb3/vec_env.py"],
    "_get_indices": ["sb3/vec_env.py"],
    "_get_action_dist_from_latent": ["sb3/shared_policy.py"],
    "_get_constructor_parameters": ["sb3/shared_policy.py"],
    "_build_mlp_extractor": ["training/algorithms.py"],
    "_build": ["sb3/shared_policy.py", "training/algorithms.py"],  # each builds its own policy
}


def test_the_private_names_still_exist_and_only_their_modules_use_them():
    model = PPO("MlpPolicy", vec(V1))
    private = {n for part in (model, model.policy, model.env) for n in dir(part) if n[0] == "_"}
    found = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        text = path.read_text("utf-8")
        if "stable_baselines3" in text:
            for name in private & set(re.findall(r'(?:\.|def |")(_[a-z]\w+)', text)):
                found.setdefault(name, []).append(path.relative_to(PACKAGE).as_posix())
    assert found == USERS


@pytest.mark.parametrize("algo", [PPO, SAC])
def test_a_model_without_its_last_observations_is_warned_of(algo, tmp_path):
    model = trained(VecNormalize(vec(V0)), algo, policy_kwargs={"net_arch": [8]})
    model.save(tmp_path / "model.zip", exclude=["_last_obs", "_last_original_obs"])
    assert "if it did, this score is wrong" in " ".join(score(tmp_path / "model.zip").notes)


def test_a_release_that_builds_policies_in_another_way_is_refused(tmp_path, monkeypatch):
    build, extractor = ActorCriticPolicy._build, ActorCriticPolicy._build_mlp_extractor
    initialise = ActorCriticPolicy.__init__

    def without_the_overrides(self, *arguments, **keywords):
        vars(self)["_build"] = lambda schedule: build(self, schedule)
        vars(self)["_build_mlp_extractor"] = lambda: extractor(self)
        initialise(self, *arguments, **keywords)

    monkeypatch.setattr(ActorCriticPolicy, "__init__", without_the_overrides)
    with pytest.raises(RuntimeError, match="cannot build SharedPolicy"):
        PPO(SharedPolicy, gym.make(V1))
    with pytest.raises(RuntimeError, match="would not train the actor"):
        train(steps=16, out=tmp_path, subframes=2)
