"""`evaluate`: score agents on the same episodes."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from rich.progress import Progress

from wsp_agents import Agent
from wsp_agents.episodes.own_codings import find_wrapped_policy, play_in_own_codings
from wsp_agents.episodes.rollout import MEANS, Mean, Watcher, roll_out
from wsp_agents.interface.adapters import PolicyDescription, label_of
from wsp_agents.interface.agent import EnvironmentView, WeightAgent
from wsp_agents.interface.dial import checked_target
from wsp_agents.weight_policies.simple import Equal
from wsp_env import InputError, Scenario, Subframe, lifetime_bound, load_scenario
from wsp_env.tasks import find_task
from wsp_env.toolkit import (
    Codings,
    ScenarioSource,
    Task,
    refuse_unknown_arguments,
    unused_keys,
    whole_number,
    with_own_harvest,
)
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.scoring import notes as noted
from wsp_experiments.scoring.agents import PreparedAgent, prepare_agents
from wsp_experiments.scoring.intervals import independent_stretches
from wsp_experiments.scoring.metrics import AT_OUTAGE
from wsp_experiments.scoring.outage_floor import outage_floor
from wsp_experiments.scoring.power_at_outage import OutageScore, score_at_outage
from wsp_experiments.scoring.results import BatteryHistory, Evaluation
from wsp_experiments.scoring.user_metrics import checked_metrics

_MOST_EPISODES = 1_000_000
_COORDINATES = ("env_id", "action_type")


class _Played(NamedTuple):
    table: pd.DataFrame  # a row for each episode
    decision_time_us: float
    history: BatteryHistory


def evaluate(
    task: str = "allocation",
    scenario: ScenarioSource | None = None,
    agents: Any = ("reference",),
    episodes: int = 100,
    seed: int = 0,
    *,
    outage: float | None = None,
    metrics: Mapping[str, Any] | None = None,
    bound: bool = False,
    stream: str = "evaluate",
    weight_policy: Any = None,
    channel: Any = None,
    harvest: Any = None,
    action_type: str | None = None,
    threads: int = 1,
    progress: bool = False,
    **overrides: Any,
) -> Evaluation:
    """Score agents on the same episodes, and give their means with 95% confidence intervals.

    Every agent plays episodes 0 to `episodes` − 1 of `seed`, so differences between agents are
    paired by episode. docs/evaluation.md defines the metrics.

    Args:
        task: A task's name, such as "joint", or an environment id. An agent that knows its own id
            plays that one.
        scenario: A built-in name, a TOML file, a dict or a `Scenario`. None means the task's
            default scenario.
        agents: One agent, a list of agents, or a dict from labels to agents. An agent is anything
            that `make_agent` takes, such as a name, a run's folder or your own model.
        episodes: How many episodes each agent plays.
        seed: Selects the episodes.
        outage: A target outage rate, such as 0.01 for 1%. Each agent is then made more or less
            cautious until it meets the target, and its mean weighted sum power (WSP) at that point
            is added as the metric `wsp_at_outage_dbm`.
        metrics: Your own metrics, by name. Each is a function, or its name as "module:function",
            that takes a batch of `Subframe` records and returns one number for each. NaN leaves a
            subframe out of the mean.
        bound: Whether to add each episode's `lifetime_bound`, where its assumptions hold.
        stream: The set of episodes to draw from. "evaluate" shares no episode with training, unless
            the scenario replays a trace without a `train_share`. Use "tune" while you choose
            settings.
        weight_policy: A `WeightPolicy` or its name, which sets the weights before each subframe.
        channel: Your own `ChannelModel`, or its name as "module:factory".
        harvest: Your own `HarvestModel`, or its name as "module:factory".
        action_type: "box", "discrete" or "indexed", for agents that do not show their own. None
            means "box", unless the agent returns indices.
        threads: How many threads the environments use. This does not change the results.
        progress: Whether to show a progress bar on standard error.
        **overrides: Scenario keys to change, such as `primaries=3`.

    Returns:
        An `Evaluation`. Print it for a short table, or read its `agents` and `episodes`.

    Example:
        >>> from wsp_experiments import evaluate
        >>> result = evaluate("joint", "network", ["reference", "greedy"], episodes=5)
        >>> result.agents["reference"]["gap_db"]["mean"]
        0.0
        >>> result.agents["greedy"]["gap_db"]["mean"] > 0  # greedy costs more than the reference
        True
    """
    check_arguments("evaluate", overrides)
    options = {
        "stream": stream,
        "weight_policy": weight_policy,
        "channel": channel,
        "harvest": harvest,
    }
    options |= {"action_type": action_type, "threads": threads, "progress": progress}
    options |= {"outage": outage, "metrics": metrics, "bound": bound}
    return prepare(task, scenario, agents, episodes, seed, **options, **overrides)()


def check_arguments(caller: str, given: Collection[str]) -> None:
    """Refuse a keyword that is neither an argument of `evaluate` nor a scenario key."""
    for key in ("reward", "death"):
        if key in given:
            raise InputError(
                f"{caller} has no argument '{key}'. That shapes what an agent learns from, and "
                "no score depends on it, so leave it out here."
            )
    refuse_unknown_arguments(caller, given, evaluate)


def prepare(
    task: str, source: ScenarioSource | None, agents: Any, episodes: int, seed: int, /, **given: Any
) -> Callable[..., Evaluation]:
    """Check the arguments of `evaluate` and make its agents. Returns the rest of its work.

    That takes an optional function from an agent's label to a `Watcher` of its episodes.
    """
    if whole_number("episodes", episodes, 1) > _MOST_EPISODES:
        raise InputError(f"episodes must be at most {_MOST_EPISODES:,}.")
    seed = whole_number("seed", seed, 0)
    defaults = evaluate.__kwdefaults__ or {}
    asked, overrides = defaults | given, {k: v for k, v in given.items() if k not in defaults}
    shared = {key: asked[key] for key in ("stream", "channel", "harvest", "threads")}
    options = shared | {"weight_policy": asked["weight_policy"]}
    bound, stream, action_type = asked["bound"], asked["stream"], asked["action_type"]
    chosen, means = find_task(task), MEANS | checked_metrics(asked["metrics"])
    outage = None if asked["outage"] is None else checked_target(asked["outage"], chosen)
    scenario = load_scenario(chosen.scenario if source is None else source, **overrides)
    scenario = with_own_harvest(scenario, asked["harvest"])
    usual = Codings(task, scenario, action_type or "box")
    env: Any = gym.make(
        gym.spec(usual.env_id), scenario=scenario, action_type=usual.action_type, **options
    )
    said = PolicyDescription(None, usual.env_id if task != chosen.name else None, action_type)
    prepared, early = prepare_agents(agents, env, seed, said, outage)
    early += unused_keys(scenario, own_channel=asked["channel"] is not None)
    early += filter(None, [chosen.why_idle(scenario)])
    early += noted.on_measured_harvest(scenario)
    if bound and (reason := _why_no_bound(chosen, scenario)):
        early.append(reason + " No bound is given.")
        bound = False

    def score(watcher_of: Callable[[str], Watcher] | None = None) -> Evaluation:
        notes, curve_notes = list(early), dict[str, list[str]]()
        floors = cache(
            partial(outage_floor, Codings(chosen.name, scenario), options, episodes, seed)
        )
        with progress_bar(asked["progress"], transient=True) as bar:
            play = partial(_play, episodes, seed, bar)
            played, homes, curves = {}, {}, {}
            for name, agent in prepared.items():
                attempt = partial(play, name, options=options, means=means, watcher_of=watcher_of)
                played[name], own, guesses = play_in_own_codings(
                    agent.homes, attempt, agent.is_bare
                )
                homes[name] = {key: getattr(own, key) for key in _COORDINATES}
                notes += [f"{name}: {note}" for note in guesses]
                if outage is not None:
                    table = played[name].table
                    turned = _turn(outage, agent, own, table, partial(play, name), options)
                    if turned.reading is not None:
                        table[AT_OUTAGE] = turned.reading.pseudo_values
                    curves[name] = turned.to_dict()
                    for note in turned.notes(floors):
                        curve_notes.setdefault(note, []).append(name)
            setup_notes = list(notes)
            tables = {name: found.table for name, found in played.items()}
            if scenario.has_batteries:
                weighted = EnvironmentView(Codings("weights", scenario))
                equal = WeightAgent(weighted, Equal(weighted))
                baseline = play("equal weights", equal, weighted.codings, shared).table
                bounds = _bounds(scenario, episodes, seed, shared, bar) if bound else None
                _compare_lifetimes(tables, baseline, bounds)
                notes += noted.on_lifetimes(tables, baseline, scenario.subframes)
                notes += noted.on_deaths_in_frames(tables) if chosen.control.rates else []

        rows = pd.concat(tables, names=["agent", "episode"]).reset_index()
        settings: dict[str, Any] = {
            "episodes": int(episodes),
            "seed": seed,
            "stream": stream,
            "weight_policy": label_of(asked["weight_policy"]),
            "channel": label_of(asked["channel"]),
            "harvest": label_of(asked["harvest"]),
            "requested": {"task": task, "action_type": action_type},
            "played": homes,
            **({} if outage is None else {"outage": outage}),
        }
        notes += [
            noted.OutageCurveNote(f"{', '.join(names)}: {note}")
            for note, names in curve_notes.items()
        ]
        can_turn = chosen.control.sets_powers and not scenario.report.is_perfect
        advice = noted.ASK_FOR_OUTAGE if can_turn else noted.COMPARE_COST
        notes += noted.on_undefined_metrics(tables, [name for name in means if name not in MEANS])
        notes += noted.on_unserved_links(tables, noted.COMPARE_AT_OUTAGE if outage else advice)
        targets = {name: agent.target_outage or np.inf for name, agent in prepared.items()}
        if missed := [n for n, table in tables.items() if table["outage_rate"].mean() > targets[n]]:
            notes += [noted.on_missed_target(n, targets[n], tables[n], floors()) for n in missed]
        if scenario.trace is not None:
            settings["trace_stretches"] = independent_stretches(
                scenario, stream, _length(scenario, rows)
            )
            notes += noted.on_trace(scenario, settings["trace_stretches"])
        perfect = scenario.report.is_perfect and scenario.subframes_per_frame == 1
        notes += noted.on_intervals(tables, safe_decisions=chosen.control.weights, perfect=perfect)
        times = {name: found.decision_time_us for name, found in played.items()}
        histories = {name: found.history for name, found in played.items()}
        return Evaluation(
            chosen.name, scenario, settings, rows, times, notes, histories, curves, setup_notes
        )

    return score


def _play(
    episodes: int,
    seed: int,
    bar: Progress,
    label: str,
    agent: Agent,
    codings: Codings,
    options: dict[str, Any],
    means: Mapping[str, Mean] = MEANS,
    watcher_of: Callable[[str], Watcher] | None = None,
) -> _Played:
    history, shown = BatteryHistory(), bar.add_task(label.replace("[", r"\["), total=episodes)
    begun, also_watch = 0, None if watcher_of is None else watcher_of(label)

    def watch(running: np.ndarray, subframes: Subframe, observations: np.ndarray) -> None:
        nonlocal begun
        begun = max(begun, int(running[-1]) + 1)
        bar.update(shown, completed=begun - len(running))
        if running[0] == 0:
            history.add(subframes)
        if also_watch is not None:
            also_watch(running, subframes, observations)

    if wrapped := find_wrapped_policy(agent):
        wrapped.prepare(options, seed)
    try:
        found = roll_out(codings, options, agent, episodes, seed, means=means, watch=watch)
    finally:
        bar.remove_task(shown)
    time_us = 1e6 * float(np.median(wrapped.seconds)) if wrapped else found.decision_time_us
    return _Played(pd.DataFrame(found.metrics), time_us, history)


def _turn(
    target: float,
    agent: PreparedAgent,
    own: Codings,
    as_given: pd.DataFrame,
    play: Callable[..., _Played],
    options: dict[str, Any],
) -> OutageScore:
    """The agent's score at the `target` outage, in the codings that it has already played in."""
    home = next(candidate for candidate in agent.homes if candidate.codings is own)

    def play_turned(other: Agent | None, offset_db: float) -> pd.DataFrame:
        player = home.build(own) if other is None else other
        return play(player, own, options | {"power_offset_db": offset_db}).table

    return score_at_outage(target, agent.dial, own.scenario.radio, as_given, play_turned)


def _length(scenario: Scenario, rows: pd.DataFrame) -> float:
    """The mean number of subframes in an episode, for the agent that plays the most."""
    if "lifetime" not in rows:
        return scenario.subframes
    return float(min(rows.groupby("agent")["lifetime"].mean().max() + 1, scenario.subframes))


def _why_no_bound(task: Task, scenario: Scenario) -> str | None:
    if task.aim != "lifetime" and not task.control.rates:
        return "The lifetime bound is for the weights task; elsewhere agents can leave links out."
    return task.why_no_lifetime_bound(scenario)


def _bounds(
    scenario: Scenario, episodes: int, seed: int, shared: dict[str, Any], bar: Progress
) -> np.ndarray:
    one = partial(
        lifetime_bound, scenario, seed, **{k: shared[k] for k in ("stream", "channel", "harvest")}
    )
    with ThreadPoolExecutor(shared["threads"]) as pool:
        found = bar.track(pool.map(one, range(episodes)), episodes, description="bound")
        return np.array([bound.subframes for bound in found])


def _compare_lifetimes(
    tables: dict[str, pd.DataFrame], equal: pd.DataFrame, bounds: np.ndarray | None
) -> None:
    """Add the ratios to equal weights and to the bound. A ratio to 0 is left out."""
    for table in tables.values():
        table["lifetime_gain"] = table["lifetime"] / equal["lifetime"].replace(0, np.nan)
        table["power_ratio"] = table["power_w"] / equal["power_w"].replace(0, np.nan)
        if bounds is not None:
            table["bound"] = bounds
            table["bound_fraction"] = table["lifetime"] / table["bound"].replace(0, np.nan)
