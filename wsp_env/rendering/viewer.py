"""What an environment's `render` calls."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from wsp_env.errors import unknown
from wsp_env.rendering.scene import Scene, read_scene
from wsp_env.rendering.text import describe

if TYPE_CHECKING:
    from wsp_env.rendering.picture import Picture, Window
    from wsp_env.simulator.step_loop import Simulator

RENDER_MODES = ("rgb_array", "human", "ansi")
RENDER_FPS = 10


def checked_mode(mode: str | None) -> str | None:
    """`mode`, if it is None or a render mode."""
    if mode is not None and mode not in RENDER_MODES:
        raise unknown("render_mode", mode, RENDER_MODES)
    return mode


class Viewer:
    """Holds an environment's figure or window. A copy or a pickle starts without them."""

    def __init__(self) -> None:
        self._picture: Picture | None = None
        self._window: Window | None = None
        self._printed: str | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Viewer, ()

    def render(
        self, mode: str | None, simulator: Simulator, started: bool, ended: np.ndarray
    ) -> tuple[Any, ...] | None:
        """A picture of each sub-environment. `human` shows the first instead, and returns None."""
        if checked_mode(mode) is None:
            gym.logger.warn("Nothing to render. Make the environment with render_mode='rgb_array'.")
            return None
        if not started:
            raise ResetNeeded("Call reset() before render().")
        scenes = (read_scene(simulator, b, over) for b, over in enumerate(ended))
        if mode == "human":
            self._show(next(scenes))
            return None
        return tuple(map(describe if mode == "ansi" else self._pixels, scenes))

    def close(self) -> None:
        """Release the figure and the window. A later picture makes new ones."""
        if self._window is not None:
            self._window.close()
        self._picture = self._window = None

    def _pixels(self, scene: Scene) -> np.ndarray:
        from wsp_env.rendering.picture import Picture

        self._picture = self._picture or Picture()
        return self._picture.pixels(scene)

    def _show(self, scene: Scene) -> None:
        from wsp_env.rendering.picture import Window, can_open_window

        if can_open_window():
            self._window = self._window or Window()
            self._window.show(scene, 1 / RENDER_FPS)
            return
        if self._printed is None:
            print("wsp-env: no window can be opened, so pictures are printed.", file=sys.stderr)
        if (text := describe(scene)) != self._printed:  # callers often render after step() has
            print(text)
        self._printed = text
