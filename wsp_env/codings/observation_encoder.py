"""What every coding of observations has. By itself it is the raw one of the `-v0` ids."""

import numpy as np
from gymnasium import spaces

from wsp_env.compilation.programs import KernelCall, Program
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Layout


class ObservationEncoder:
    """Shows the raw observation as it is. Other codings subclass this."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self.scenario, self.layout, self.size = scenario, layout, layout.size

    def space(self) -> spaces.Box:
        """A new observation space. Its bounds depend on the network's size alone."""
        return spaces.Box(*self.layout.bounds())

    def names(self) -> list[str]:
        """What each index of an observation means."""
        return self.layout.names()

    def make_output(self, raw: np.ndarray) -> np.ndarray:
        """The (B, size) array of observations, for (B, layout.size) raw ones."""
        return raw

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """The kernels that keep the `observations` in step with `raw`."""
        return []

    def to_raw(self, observations: np.ndarray) -> np.ndarray | None:
        """(..., layout.size) the raw form of (..., size) observations, if they can be its own."""
        return observations.astype(np.float32)

    def encode(self, raw: np.ndarray) -> np.ndarray:
        """(..., size) observations from their raw form."""
        flat = np.ascontiguousarray(raw.reshape(-1, self.layout.size))
        observations = self.make_output(flat)
        Program(self.calls(flat, observations)).run(0, len(flat))
        return observations.reshape(*raw.shape[:-1], self.size)
