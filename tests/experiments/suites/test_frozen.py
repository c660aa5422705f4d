"""The suites are frozen. A change that fails a test here needs a suite with the next version.

`python tests/experiments/suites/test_frozen.py NAME` pins a new suite.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents.shipped import shipped_runs
from wsp_agents.training.mixes import varied
from wsp_env import load_scenario
from wsp_env.toolkit import Codings
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.suites.api import complete
from wsp_experiments.suites.definitions import SUITES

PINS = Path(__file__).parents[2] / "stored" / "suites"
pytestmark = pytest.mark.filterwarnings("ignore:.*no effect")


def episodes_of(suite):
    """Each setting, with the mean gain in dB of the start of its first and its last episode."""
    found = {}
    for setting in suite.settings:
        options = {"scenario": setting.scenario, "channel": setting.channel, "stream": "evaluate"}
        env, gains = gym.make(suite.env_id, **options), []
        for episode in (0, setting.episodes - 1):
            env.reset(seed=setting.seed, options={"episode": episode})
            for _ in range(2):
                env.step(np.zeros(env.action_space.shape, np.float32))
            gains.append(float(np.mean(10 * np.log10(env.unwrapped.last_subframe.gain_to_noise))))
        keys = ("held_out", "episodes", "seed", "channel")
        found[setting.name] = {key: getattr(setting, key) for key in keys}
        found[setting.name] |= {"scenario": setting.scenario.to_dict(), "gains_db": gains}
    return found


def rule_scores_of(result):
    """The metric of the rule and of the action 0, in each setting."""
    metric = result["metric"]
    return {
        label: {name: found[metric]["mean"] for name, found in agent["settings"].items()}
        for label, agent in result["agents"].items()
        if label in (result["rule"], "action 0")
    }


def played(suite):
    return complete(suite, {}, progress_bar(False), lifetime_bound=False).to_dict()


def pinned(name):
    return json.loads((PINS / f"{name}.json").read_text("utf-8"))


def test_no_suite_is_withdrawn_and_none_is_unpinned():
    assert {path.stem for path in PINS.iterdir()} == set(SUITES)


@pytest.mark.parametrize("name", SUITES)
def test_the_settings_and_their_episodes_are_the_pinned_ones(name):
    suite, pins = SUITES[name], pinned(name)
    assert [suite.env_id, suite.metric, suite.outage] == pins["task"]
    found = episodes_of(suite)
    assert list(found) == list(pins["settings"])
    for own, pin in zip(found.values(), pins["settings"].values(), strict=True):
        assert own.pop("gains_db") == pytest.approx(pin.pop("gains_db"), abs=1e-6)
        now, then = (load_scenario(side.pop("scenario"), description="") for side in (own, pin))
        assert now == then
        assert own == pin


@pytest.mark.slow
@pytest.mark.starts_first
@pytest.mark.parametrize("name", SUITES)
def test_the_rule_and_the_action_0_keep_their_scores(name):
    suite, result = SUITES[name], played(SUITES[name])
    found = rule_scores_of(result)
    assert list(found) == list(pinned(name)["scores"])
    for label, scores in pinned(name)["scores"].items():
        # Another processor rounds differently, which a fitted forecast and a lifetime amplify.
        assert found[label] == pytest.approx(scores, abs=0.02 if suite.outage else 0.002)
    for setting in suite.settings:
        rule, zero = (result["agents"][label]["settings"][setting.name] for label in found)
        ends = sorted([own[suite.metric]["low"], own[suite.metric]["high"]] for own in (rule, zero))
        assert ends[0][1] < ends[1][0], f"The rule is not clearly ahead on {setting.name}."
        if (bound := result["settings"][setting.name]["bound"]) is not None:
            assert bound <= rule[suite.metric]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITES)
def test_the_shipped_agent_never_drew_what_is_held_out(name):
    suite, rng = SUITES[name], np.random.default_rng(0)
    run = shipped_runs()[f"{suite.task}-varied"]

    def traits(s):
        size, radio = (s.primaries, s.secondaries), s.radio.power_step_db
        return {size, radio, s.path_loss.model, f"frames of {s.subframes_per_frame}"}

    own = Codings(run.env_id, load_scenario(run.scenario))
    met = set().union(*(traits(varied(rng, own)) for _ in range(400)))
    for setting in suite.settings:
        is_new = bool(setting.channel or traits(setting.scenario) - met)
        assert is_new or not setting.held_out, setting.name


if __name__ == "__main__":
    new = SUITES[sys.argv[1]]
    record = {"task": [new.env_id, new.metric, new.outage], "scores": rule_scores_of(played(new))}
    with (PINS / f"{new.name}.json").open("x", encoding="utf-8") as file:
        print(json.dumps(record | {"settings": episodes_of(new)}, indent=1), file=file)
