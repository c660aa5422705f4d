"""One frame of Rates: the channel, and what each agent sends and spends."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_agents import make_agent
from wsp_experiments.figures import style
from wsp_experiments.figures.episode import draw_hops
from wsp_experiments.replays.recorder import Recorder

_CREDITS = ["credited_primary", "credited_secondary"]


def draw_frame(agents: Sequence[str], seed: int = 0, **options: Any) -> Figure:
    """Draw one frame of the Rates task, with the channel and each agent's rates and power.

    The figure follows the first primary through the first frame of a seed's first episode.

    Args:
        agents: The agents' names, as `make_agent` takes them. Each gets a row of the figure.
        seed: Selects the episode.
        **options: Arguments of `gym.make`, such as `scenario`. The stream is "evaluate" unless you
            give another.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from wsp_experiments.figures.frame import draw_frame
        >>> draw_frame(["reference"], seed=0).savefig("frame.png")
    """
    options.setdefault("stream", "evaluate")
    env = gym.make("wsp/Rates-v0", **options)
    frames = [_play(env, make_agent(name, env, seed=seed), seed) for name in agents]
    with matplotlib.rc_context(style.RC):
        figure = style.new_figure(style.PAGE, 2.3 + 1.2 * len(agents))
        names: Any = [[row, "power"] for row in ("channel", *range(len(agents)))]
        ratios: dict[str, Any] = {"width_ratios": [3, 2], "height_ratios": [3] + [2] * len(agents)}
        axes: dict[Any, Any] = figure.subplot_mosaic(names, sharex=True, **ratios)
        longest = max(frames, key=len)
        draw_hops(axes["channel"], longest["subframe"], longest)
        styles = style.line_styles(agents)
        top = max(frame[_CREDITS].sum(axis="columns").max() for frame in frames)
        for row, (name, frame) in enumerate(zip(agents, frames, strict=True)):
            _draw_rates(axes[row], frame, styles[name].label)
            axes[row].set_ylim(0, 1.05 * top)
            axes["power"].plot(frame["subframe"], 1e3 * frame["wsp_w"], **styles[name].line())
        axes[0].legend(loc="upper left", ncols=2)
        axes[len(agents) - 1].set_xlabel("Subframe")
        axes["power"].set(xlabel="Subframe", ylabel="WSP (mW)", title="Power", ylim=(0, None))
        axes["power"].xaxis.get_major_locator().set_params(integer=True)
        axes["power"].legend()
    return figure


def _play(env: Any, agent: Any, seed: int) -> pd.DataFrame:
    """The first primary's rows of a replay of the first frame, with subframes counted from 1."""
    observation, recorder, ended = env.reset(seed=seed)[0], Recorder(), False
    state, is_first = None, True
    while not ended:
        seen = observation.copy()
        action, state = agent.predict(observation, state, np.array([is_first]), deterministic=True)
        observation, is_first = env.step(action)[0], False
        recorder.add(subframe := env.unwrapped.last_subframe, seen)
        ended = subframe.scored
    rows = recorder.table.query("primary == 0")
    return rows.assign(subframe=rows["subframe"] + 1)


def _draw_rates(ax: Any, frame: pd.DataFrame, label: str) -> None:
    times, primary, secondary = (frame[name] for name in ("subframe", *_CREDITS))
    ax.bar(times, primary, color=style.BLUE, label="primary")
    ax.bar(times, secondary, bottom=primary, color=style.GREEN, label="secondary")
    end = frame.iloc[-1]
    verdict = f"{end['regret_db']:.2f} dB above the bound" if end["paid"] else "a battery ran out"
    ax.set(ylabel="bit/s/Hz", title=f"{label}: {verdict}")
