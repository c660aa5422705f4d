"""One frame of Rates: the channel, and what each agent sends and spends."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from wsp_agents import make_agent
from wsp_env import Subframe
from wsp_experiments.figures import style

_GAINS = ("PT to PR", "PT to relay", "relay to PR", "ST to SR")
_COLOURS = ("0.6", style.BLUE, style.ORANGE, style.GREEN)


def draw_frame(agents: Sequence[str], seed: int = 0, **options: Any) -> Figure:
    """The first primary in the first frame of a seed's `evaluate` stream, a row for each agent.

    `options` are the environment's.
    """
    options.setdefault("stream", "evaluate")
    env = gym.make("wsp/Rates-v0", **options)
    frames = [_play(env, make_agent(name, env, seed=seed), seed) for name in agents]
    with matplotlib.rc_context(style.RC):
        figure = style.new_figure(style.PAGE, 2.3 + 1.2 * len(agents))
        names: Any = [[row, "power"] for row in ("channel", *range(len(agents)))]
        ratios: dict[str, Any] = {"width_ratios": [3, 2], "height_ratios": [3] + [2] * len(agents)}
        axes: dict[Any, Any] = figure.subplot_mosaic(names, sharex=True, **ratios)
        _draw_channel(axes["channel"], max(frames, key=len))
        styles, top = (
            style.line_styles(agents),
            max(s.credited[0].sum() for f in frames for s in f),
        )
        for row, (name, frame) in enumerate(zip(agents, frames, strict=True)):
            _draw_rates(axes[row], frame, styles[name].label)
            axes[row].set_ylim(0, 1.05 * top)
            axes["power"].plot(_times(frame), [1e3 * s.wsp for s in frame], **styles[name].line())
        axes[0].legend(loc="upper left", ncols=2)
        axes[len(agents) - 1].set_xlabel("Subframe")
        axes["power"].set(xlabel="Subframe", ylabel="WSP (mW)", title="Power", ylim=(0, None))
        axes["power"].xaxis.get_major_locator().set_params(integer=True)
        axes["power"].legend()
    return figure


def _play(env: Any, agent: Any, seed: int) -> list[Subframe]:
    observation, frame = env.reset(seed=seed)[0], list[Subframe]()
    while not frame or not frame[-1].scored:
        observation = env.step(agent.predict(observation, deterministic=True)[0])[0]
        frame.append(env.unwrapped.last_subframe)
    return frame


def _times(frame: list[Subframe]) -> np.ndarray:
    return np.arange(1, len(frame) + 1)


def _draw_channel(ax: Any, frame: list[Subframe]) -> None:
    gains = np.array([s.gain_to_noise[0, s.partner[0]] for s in frame]).T
    shown = len(_GAINS) if frame[0].partner[0] >= 0 else 1
    for gain, label, colour in zip(gains[:shown], _GAINS, _COLOURS, strict=False):
        db = 10 * np.log10(np.where(gain > 0, gain, np.nan))
        ax.plot(_times(frame), db, color=colour, label=label)
    ax.set_ylabel("Gain / noise (dB/W)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, handlelength=1, columnspacing=1)


def _draw_rates(ax: Any, frame: list[Subframe], label: str) -> None:
    primary, secondary = np.array([s.credited[0] for s in frame]).T
    ax.bar(_times(frame), primary, color=style.BLUE, label="primary")
    ax.bar(_times(frame), secondary, bottom=primary, color=style.GREEN, label="secondary")
    end = frame[-1]
    verdict = f"{end.regret_db:.2f} dB above the bound" if end.depleted < 0 else "a battery ran out"
    ax.set(ylabel="bit/s/Hz", title=f"{label}: {verdict}")
