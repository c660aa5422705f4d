"""The command and sweeps take zips, RL Zoo folders and plain functions."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import minari
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from outside_models import EPISODES, SEED, SUBFRAMES, V0, V1, by_hand, make, score, trained
from wsp_env import InputError

SAME_EPISODES = f"--episodes {EPISODES} --seed {SEED} --set subframes={SUBFRAMES}"
ZOO = """
wsp/Allocation-v0:
  policy: MlpPolicy
  n_timesteps: 32
  n_steps: 32
  batch_size: 32
  normalize: true
  frame_stack: 2
  env_kwargs: {qos_primary: 2}
"""


def test_a_zip_is_scored_and_recorded(wsp):
    model = trained(make(V1, action_type="indexed"), DQN)
    model.save("dqn")
    expected = by_hand(model, V1, action_type="indexed")
    printed = wsp(f"evaluate --agent dqn.zip --agent reference {SAME_EPISODES} --out scores")
    words = " ".join(printed.split())
    assert f"dqn.zip played {V1} (indexed); reference played {V0} (box)." in words
    assert "loads pickles" in words
    played = json.loads(Path("scores/results.json").read_text())["played"]
    assert played["dqn.zip"] == {"env_id": V1, "action_type": "indexed"}
    np.testing.assert_allclose(pd.read_csv("scores/episodes.csv")["cost"][:EPISODES], expected)

    assert "dqn.zip, name it" in wsp("evaluate --agent dqn", status=2)
    with pytest.warns(UserWarning, match="loads pickles"):
        wsp(
            f"record a-v0 --task {V1} --action-type indexed --agent dqn.zip {SAME_EPISODES} "
            "--stream evaluate --out sets"
        )
    dataset = minari.MinariDataset("sets/a-v0/data")
    assert dataset.action_space == model.action_space
    np.testing.assert_allclose([e.infos["cost"][1:].mean() for e in dataset], expected)


def test_a_module_may_hold_the_policy_or_a_factory_of_it(wsp):
    Path("own.py").write_text(
        "import wsp_agents\n"
        "def act(observation): return observation[:4]\n"
        f"def make(env): return wsp_agents.adapt(act, '{V1}')\n"
    )
    wsp(f"evaluate --agent own:act --agent own:make {SAME_EPISODES} --out scores")
    expected = [by_hand(lambda seen: seen[:4], env_id) for env_id in (V0, V1)]
    np.testing.assert_allclose(pd.read_csv("scores/episodes.csv")["cost"], np.ravel(expected))


@pytest.mark.slow
def test_an_rl_zoo_folder_is_scored_and_swept(wsp):
    Path("zoo.yml").write_text(ZOO)
    command = f"--algo ppo --gym-packages wsp_env --env {V0} --conf-file zoo.yml --eval-freq -1"
    subprocess.run([sys.executable, "-m", "rl_zoo3.train", *command.split()], check=True)
    (path,) = Path("logs").rglob("*.zip")
    folder, load = path.parent, partial(VecNormalize.load, next(Path().rglob("vecnormalize.pkl")))

    def wrap(venv):
        venv = load(venv)
        venv.training = False
        return VecFrameStack(venv, 2)

    expected, result = by_hand(PPO.load(path), V0, vec_wrap=wrap), score(folder)
    np.testing.assert_allclose(result.episodes["cost"], expected, rtol=1e-6)
    assert "qos_primary = 2.0 (here 3.0)" in " ".join(result.notes)
    with pytest.raises(InputError, match="statistics are not with it"):
        score(path)

    Path("grid.toml").write_text(
        f'agents = ["{folder}"]\nseeds = [{SEED}]\nepisodes = {EPISODES}\n'
        f"[overrides]\nsubframes = [{SUBFRAMES}]\n"
    )
    with pytest.warns(UserWarning, match="loads pickles|transfer"):
        wsp("sweep grid.toml --out swept")
    (kept,) = (json.loads(file.read_text()) for file in Path("swept").rglob("result.json"))
    assert kept["metrics"]["cost"]["mean"] == pytest.approx(expected.mean(), rel=1e-6)
    assert kept["played"] == {"env_id": V0, "action_type": "box"}

    config = next(folder.rglob("config.yml"))
    config.write_text(
        config.read_text().replace(
            "- - - batch_size", "- - - env_wrapper\n    - a.B\n  - - batch_size"
        )
    )
    with pytest.raises(InputError, match=r"learnt behind a\.B"):
        score(folder)
