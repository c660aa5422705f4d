"""Plays short episodes of every id, and reduces what they show to a few numbers.

Only public names are used, so that any release can be recorded and any later one compared with it.
"""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import gymnasium as gym
import numpy as np

from wsp_agents import make_agent
from wsp_env import decode_observation

# These lists are fixed, because a later release may add fields.
INFO = "wsp outages excess_outages cost reference_cost optimal_cost lifetime depleted"
SUBFRAME = f"""{INFO} gain_to_noise mean_gain_to_noise partner theta served power_w rates weights
    energy_j charge_j gap_db regret_db"""
SUBFRAME_IN_RATES = "credited owed"
DECODED = """gain_to_noise mean_gain_to_noise weights pair_weights partner charge charge_j
    frame_position subframes_left subframe owed"""
# These span many decades, so a digest follows their relative changes. The rest are near 1.
PHYSICAL = ("wsp", "cost", "gain_to_noise", "weights", "_w", "_j")


@dataclass(frozen=True)
class Case:
    """An environment, and how it is played. Without an agent, the actions are random."""

    env_id: str
    options: dict = field(default_factory=dict)
    agent: str | None = None
    autoreset_mode: str | None = None  # of a vector environment; None makes a single one
    steps: int = 24


class LogNormalChannel:
    """A user's own channel model."""

    def reset(self, scenario, rng):
        shape = scenario.primaries, scenario.secondaries, 4
        self.mean = one_direct_link(10 ** rng.uniform(5, 7, shape))
        return self.mean

    def step(self, rng):
        return one_direct_link(self.mean * rng.lognormal(0, 1, self.mean.shape))


class EmptinessWeights:
    """A user's own weight policy."""

    def weights(self, observation):
        return (observation.charge + 0.1) ** -3


def energy_reward(subframe):
    """A user's own reward."""
    return -1.0 * subframe.outages - 1e3 * subframe.energy_j.sum(axis=1)


def one_direct_link(gains):
    gains[..., 0] = gains[..., :1, 0]
    return gains


def play(case):
    """Every output of a case by name, each as a list of arrays in the order of their steps."""
    outputs = defaultdict(list)

    def keep(name, value):
        outputs[name].append(np.array(value))

    def keep_observation(observation, info):
        keep("observation", observation)
        decoded = decode_observation(observation, env.unwrapped.scenario)
        for name in DECODED.split():
            keep(f"decoded.{name}", getattr(decoded, name))
        for name in INFO.split():
            keep(f"info.{name}", info[name])
            if vector:
                keep("info_present", info[f"_{name}"])

    vector = case.autoreset_mode is not None
    if vector:
        env = gym.make_vec(case.env_id, 3, autoreset_mode=case.autoreset_mode, **case.options)
    else:
        env = gym.make(case.env_id, **case.options)
    for name in ("observation_space", "action_space"):
        space = getattr(env, name)
        for bound in ("low", "high", "nvec", "n", "start"):
            if hasattr(space, bound):
                keep(name, getattr(space, bound))
    agent = case.agent and make_agent(case.agent, env, seed=5)
    fields = SUBFRAME.split() + SUBFRAME_IN_RATES.split() * ("Rates" in case.env_id)
    rng = np.random.default_rng(0)

    observation, info = env.reset(seed=7)
    keep_observation(observation, info)
    for _ in range(case.steps):
        if not isinstance(env.action_space, gym.spaces.Box):
            keep("action_masks", env.unwrapped.action_masks())
        action = agent.predict(observation)[0] if agent else random_action(env.action_space, rng)
        observation, reward, terminated, truncated, info = env.step(action)
        keep("action", action)
        keep("reward", reward)
        keep("terminated", terminated)
        keep("truncated", truncated)
        keep_observation(observation, info)
        subframe = env.unwrapped.last_subframe
        for name in fields:
            keep(f"subframe.{name}", getattr(subframe, name))
        ended = terminated | truncated
        if "final_obs" in info:
            keep("final_observation", np.stack(info["final_obs"][ended]))
            for name in INFO.split():
                keep(f"final_info.{name}", info["final_info"][name])
        if np.any(ended) and case.autoreset_mode in (None, "Disabled"):
            observation, info = env.reset(options={"reset_mask": ended} if vector else None)
            keep_observation(observation, info)
    env.close()
    return dict(outputs)


def random_action(space, rng):
    if isinstance(space, gym.spaces.Box):
        # Some entries lie beyond the bounds, and more are high than low so that links get served.
        return rng.uniform(-1.1, 1.1, (2, *space.shape)).max(axis=0).astype(space.dtype)
    choices = space.n if isinstance(space, gym.spaces.Discrete) else space.nvec
    return (rng.random(space.shape) * choices).astype(space.dtype)


def digest(name, arrays):
    """A weighted sum that any changed or moved value shifts, and that rounding hardly moves."""
    values = np.concatenate([array.ravel() for array in arrays]).astype(float)
    scaled = np.arcsinh(values / (1e-15 if name.endswith(PHYSICAL) else 1))
    finite = np.nan_to_num(scaled, nan=-200, posinf=100, neginf=-100)
    weights = 1 + np.arange(values.size) * (5**0.5 - 1) / 2 % 1
    return round(float(finite @ weights), 7)


def tolerance(arrays):
    """How far a digest may move: a few float32 roundings of each value, in random directions."""
    return 1e-6 * sum(array.size for array in arrays) ** 0.5


def summary(outputs):
    """A digest of each output, and a hash of all their shapes and types."""
    forms = [(name, a.shape, a.dtype.name) for name in sorted(outputs) for a in outputs[name]]
    return {
        "shapes_and_types": hashlib.sha256(repr(forms).encode()).hexdigest()[:12],
        **{name: digest(name, arrays) for name, arrays in outputs.items()},
    }


SCHEDULING = [f"{task}-v{v}" for task in ("Allocation", "Matching", "Joint") for v in (0, 1)]
WEIGHTS = ["Weights-v0", "Weights-v1"]
IDS = [*SCHEDULING, *WEIGHTS, "Rates-v0"]
OTHER_ACTION_TYPES = {
    "Allocation-v0": ["discrete"],
    "Allocation-v1": ["discrete", "indexed"],
    "Matching-v0": ["discrete"],
    "Matching-v1": ["discrete", "indexed"],
    "Rates-v0": ["indexed"],
}
SMALL_BATTERIES = {"scenario": "lifetime", "subframes": 20}
# Sizes that last for several subframes of random actions, which waste more in some ids.
BATTERY_J = dict.fromkeys(IDS, 3e-4) | {
    "Matching-v0": 5e-6,
    "Matching-v1": 5e-6,
    "Weights-v0": 1e-4,
    "Weights-v1": 3e-6,
}


def settings(trace):
    """For each setting, its options and the ids that play it."""
    late = {"delay": 2, "error_db": 1.5, "quantisation_db": 0.5}
    drains = {"amplifier_efficiency": 0.4, "idle_w": 1e-4}
    unequal = {"battery_j": ["mains", 1e-5, 2e-5], "weights": [1, 2, 4], "energy": drains}
    network = {"scenario": "network", "primaries": 2, "secondaries": 3}
    weak_radio = {"qos_primary": 4, "radio": {"p_max_dbm": -8, "power_step_db": 2}}
    learners = ["Allocation-v1", "Matching-v1", "Joint-v1", "Weights-v1"]
    return {
        "stale": ({"scenario": "stale"}, ["Allocation-v0", "Allocation-v1"]),
        "deadline": ({"scenario": "deadline"}, ["Allocation-v1"]),
        "urban": ({"scenario": "urban"}, ["Joint-v1", "Rates-v0"]),
        "urban-late-report": ({"scenario": "urban", "report": late}, ["Joint-v0", *learners]),
        "lpwan": ({"scenario": "lpwan"}, ["Matching-v0", "Joint-v1", *WEIGHTS]),
        "deaths": (SMALL_BATTERIES, [*SCHEDULING, *WEIGHTS]),
        "unequal-batteries": (SMALL_BATTERIES | unequal, ["Matching-v1", *WEIGHTS]),
        "more-primaries": (network | {"primaries": 4, "secondaries": 2}, IDS),
        "weak-radio": (network | weak_radio, [*learners, "Rates-v0"]),
        "frames": (network | {"subframes_per_frame": 4}, IDS),
        "exact": (network | {"allocator": "exact"}, ["Matching-v1", "Rates-v0"]),
        "af": (network | {"protocol": "af"}, ["Joint-v0", *learners, "Rates-v0"]),
        "st-relays": (network | {"relay": "st", "weights": [1, 1, 4]}, [*learners, "Rates-v0"]),
        "st-relays-deaths": (SMALL_BATTERIES | {"relay": "st"}, ["Joint-v0", "Weights-v1"]),
        "trace": ({"scenario": str(trace)}, ["Joint-v0", "Joint-v1", "Weights-v1", "Rates-v0"]),
        "own-channel": (network | {"channel": LogNormalChannel()}, ["Joint-v1", "Rates-v0"]),
        "inverse-weights": (SMALL_BATTERIES | {"weight_policy": "inverse"}, learners[:3]),
        "own-weights": (SMALL_BATTERIES | {"weight_policy": EmptinessWeights()}, ["Joint-v0"]),
        "own-reward": (SMALL_BATTERIES | {"reward": energy_reward}, ["Joint-v1"]),
        "evaluate-stream": ({"stream": "evaluate"}, ["Joint-v1"]),
        "tune-stream": ({"stream": "tune"}, ["Joint-v1"]),
    }


def short_case(name, options, **how):
    """A case in which episodes end, Weights has batteries, and Rates has frames."""
    needed = {"subframes": 10}
    if options.get("scenario") == "lifetime":
        needed["battery_j"] = BATTERY_J[name]
    elif name in WEIGHTS and options.get("scenario") != "lpwan":
        needed["battery_j"] = 1e-4
    if name == "Rates-v0":
        needed["subframes_per_frame"] = 4
    return Case(f"wsp/{name}", needed | options, **how)


def cases(folder):
    """The cases of a release's record by name. `folder` holds that release's trace."""
    found = {}
    for name in IDS:
        found[f"{name}/default"] = Case(f"wsp/{name}")
        found[f"{name}/reference"] = short_case(name, {}, agent="reference")
        for action_type in OTHER_ACTION_TYPES.get(name, []):
            found[f"{name}/{action_type}"] = short_case(name, {"action_type": action_type})
        # Deaths make the members of a vector environment restart at different steps.
        options = {} if name == "Rates-v0" else SMALL_BATTERIES
        for mode in ("NextStep", "SameStep", "Disabled"):
            found[f"{name}/vector-{mode}"] = short_case(name, options, autoreset_mode=mode)
    for setting, (options, names) in settings(Path(folder, "trace.toml")).items():
        found |= {f"{name}/{setting}": short_case(name, options) for name in names}
    for name, options, rewards in [
        ("Joint-v0", SMALL_BATTERIES, "cost graded survival scarcity"),
        ("Weights-v1", SMALL_BATTERIES, "regret cost graded survival scarcity endurance"),
        ("Rates-v0", {}, "regret cost survival"),
    ]:
        for reward in rewards.split():
            found[f"{name}/reward-{reward}"] = short_case(name, options | {"reward": reward})
    return found
