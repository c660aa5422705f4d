"""Records the installed release: `PYTHONPATH=tests python -m releases.record tests/stored/VERSION`.

Run it once, on the released commit. The tests compare every later commit with what it wrote.
"""

import contextlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from releases.episodes import IDS, cases, one_direct_link, play, summary
from wsp_agents import make_agent
from wsp_experiments import evaluate

SMALL_NETWORK = "--set primaries=2 --set secondaries=2 --set subframes=5"
SMALL_TRAINING = "--steps 256 --scorings 1 --hyper width=4 --hyper learning_rate=0.02"
COMMANDS = [
    "trace gains.npy --quantity gain-db --noise-dbm -95 --subframes 10 --train-share 0.6 "
    "--out trace.toml",
    f"train --task joint {SMALL_NETWORK} {SMALL_TRAINING} --out run",
    f"train --task matching --mix varied {SMALL_NETWORK} {SMALL_TRAINING} --out mixed-run",
    "evaluate --task joint --vary secondaries=2,3 --set primaries=2 --set subframes=5 "
    "--agent reference --agent greedy --episodes 3 --out varied",
    "record wsp/stale/margin-v0 --task wsp/Allocation-v1 --scenario stale --set subframes=5 "
    "--agent margin:3 --episodes 2 --out datasets",
]
MODELS = {
    "run": "wsp/Joint-v1",
    "mixed-run": "wsp/Matching-v1",
    "shared-policy.zip": "wsp/Joint-v1",
}


def behaviour(folder, model):
    """A stored model's first action, and its regret in two episodes."""
    path, network = str(Path(folder, model)), {"primaries": 2, "secondaries": 2, "subframes": 5}
    env = gym.make(MODELS[model], **network)
    action, _ = make_agent(path, env).predict(env.reset(seed=0)[0], deterministic=True)
    scores = evaluate(MODELS[model], agents={"stored": path}, episodes=2, **network)
    return {"action": action.tolist(), "regret_db": scores.episodes["regret_db"].tolist()}


def write_users_files():
    """What a user would keep, less the figures and logs that nothing reads again."""
    from stable_baselines3 import PPO

    from wsp_agents.sb3 import SharedPolicy

    np.save("gains.npy", one_direct_link(np.random.default_rng(0).normal(-85, 8, (30, 2, 2, 4))))
    for command in COMMANDS:
        subprocess.run([sys.executable, "-m", "wsp_experiments", *command.split()], check=True)
    env = gym.make("wsp/Joint-v1", primaries=2, secondaries=2, subframes=5)
    model = PPO(SharedPolicy, env, 0.02, n_steps=64, policy_kwargs={"width": 4}, seed=0)
    model.learn(64).save("shared-policy.zip")

    Path("gains.npy").unlink()
    for logs in Path().glob("*/tensorboard"):
        shutil.rmtree(logs)
    for pattern in ("*/*.png", "*/*.pdf", "varied/*_vs_*", "varied/*.md", "varied/*.tex"):
        for path in Path().glob(pattern):
            path.unlink()


def write_json(name, entries):
    """One line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    Path(folder).mkdir()
    with contextlib.chdir(folder):
        write_users_files()
        write_json("models.json", {model: behaviour(".", model) for model in MODELS})
        specs = {name: gym.make(f"wsp/{name}", primaries=2).spec.to_json() for name in IDS}
        write_json("specs.json", {name: json.loads(spec) for name, spec in specs.items()})
        write_json("episodes.json", {n: summary(play(case)) for n, case in cases(".").items()})


if __name__ == "__main__":
    main(sys.argv[1])
