"""Part of an episode of Margins: one hop's channel, its reports, and what each agent believed."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from wsp_agents import make_agent
from wsp_env import decode_observation
from wsp_env.toolkit import RATE_TOLERANCE, SS
from wsp_experiments.figures import style


def draw_beliefs(agents: Sequence[str], episode: int = 0, seed: int = 0, **options: Any) -> Figure:
    """Draw the true gain, the reported gain and each agent's belief in an episode of Margins.

    The figure follows the secondary's own hop in the first pair, and marks where that link failed.
    An agent's belief is the reported gain minus the margin that the agent chose.

    Args:
        agents: The agents' names, as `make_agent` takes them. Each gets a row of the figure.
        episode: The episode to draw, counted from 0.
        seed: The seed that the episode belongs to.
        **options: Arguments of `gym.make`, such as `scenario`. The stream is "evaluate" unless you
            give another.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from wsp_experiments.figures.beliefs import draw_beliefs
        >>> draw_beliefs(["margin:10"], episode=3, subframes=50).savefig("beliefs.png")
    """
    options.setdefault("stream", "evaluate")
    env = gym.make("wsp/Margins-v0", **options)
    with matplotlib.rc_context(style.RC):
        figure = style.new_figure(style.PAGE, 0.6 + 1.35 * len(agents))
        axes = figure.subplots(len(agents), sharex=True, sharey=True, squeeze=False)[:, 0]
        for ax, name in zip(axes, agents, strict=True):
            true, reported, margin, failed, wsp = _play(env, name, episode, seed)
            times, at = np.arange(len(true)), np.flatnonzero(failed)
            ax.plot(times, true, color="black", label="true gain")
            ax.step(times, reported, where="mid", color="0.6", linewidth=0.7, label="last report")
            ax.plot(
                times, reported - margin, color=style.BLUE, label="believed: report less margin"
            )
            ax.plot(at, true[at], "x", color=style.RED, label="this link failed")
            verdict = f"{1e3 * wsp.mean():.3g} mW of WSP, failures of this link: {len(at)}"
            ax.set(ylabel="dB over the mean", title=f"{style.plain_label(name)}: {verdict}")
        axes[-1].set(xlabel="Subframe", xlim=(0, None))
        style.legend(figure)
    return figure


def _play(env: Any, name: str, episode: int, seed: int) -> np.ndarray:
    """(5, T) the true and the reported gain in dB, the margin, the failures and the WSP."""
    agent, scenario = make_agent(name, env, seed=seed), env.unwrapped.scenario
    observation, _ = env.reset(seed=seed, options={"episode": episode})
    rows, state, ended, hop = list[tuple[float, ...]](), None, False, (0, 0, SS)
    least_rate = scenario.qos_secondary * (1 - RATE_TOLERANCE)
    while not ended:
        seen, is_first = decode_observation(observation, scenario), np.array([not rows])
        action, state = agent.predict(observation, state, is_first, deterministic=True)
        observation, _, terminated, truncated, info = env.step(action)
        played, ended = env.unwrapped.last_subframe, terminated or truncated
        gains = np.array([played.gain_to_noise[hop], seen.gain_to_noise[hop]])
        failed = played.partner[0] == 0 and played.rates[0, 1] < least_rate
        gains_db = 10 * np.log10(gains / seen.mean_gain_to_noise[hop])
        rows.append((*gains_db, played.margins_db[hop], failed, info["wsp"]))
    return np.transpose(rows)
