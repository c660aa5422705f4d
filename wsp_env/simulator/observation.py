"""An observation as named quantities."""

from functools import cached_property
from typing import Any

import numpy as np

from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Layout
from wsp_env.solvers.pair_solutions import weights_of_pairs


class Observation:
    """What an agent knows before a subframe. Leading dimensions are those of the array.

    Every entry that a mechanism of the task declares is an attribute, decoded at its first use.
    These are in every task:

    Attributes:
        gain_to_noise: (..., M, N, 4) the reported gains over noise power, in 1/W.
        mean_gain_to_noise: (..., M, N, 4) the same without fading.
        weights: (..., M + 2N) those in force, with the largest at 1. In Weights, the last ones.
        partner: (..., M) each primary's secondary in the held or supplied matching, or -1.
        charge: (..., M + 2N) the share of each battery that is left; 1 on mains power.
        frame_position: (...) the coming subframe's place in its frame. Links are matched at 0.
        subframe: (...) how many subframes have been completed.
    """

    def __init__(
        self, scenario: Scenario, raw: np.ndarray, layout: Layout, **exact: np.ndarray
    ) -> None:
        self.scenario, self.raw, self.layout = scenario, raw, layout
        self.__dict__.update(exact)

    def __getattr__(self, name: str) -> Any:
        if "layout" not in self.__dict__ or name not in self.layout.entries:
            raise AttributeError(f"An observation of this task has no '{name}'")
        value = self.__dict__[name] = self._decode(name)
        return value

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.layout.entries})

    @cached_property
    def pair_weights(self) -> np.ndarray:
        """(..., M, N, 3) the weights of each pair's PT, relay and ST, as `allocate` takes them."""
        return weights_of_pairs(self.weights, self.scenario.primaries, self.scenario.relay)

    @cached_property
    def charge_j(self) -> np.ndarray:
        """(..., M + 2N) what is left in each battery, in joules; inf on mains power."""
        return np.asarray(self.charge * self.scenario.node_battery_j)

    @cached_property
    def subframes_left(self) -> np.ndarray:
        """(...) how many subframes of the frame remain, the coming one included."""
        in_frame = self.scenario.subframes_per_frame - self.frame_position
        in_episode = self.scenario.subframes - self.subframe
        return np.where(in_episode > 0, np.minimum(in_frame, in_episode), in_frame)

    @cached_property
    def report_age(self) -> np.ndarray:
        """(...) how many subframes ago the reported gains were measured."""
        return np.asarray(self.scenario.report.delay + self.subframe % self.scenario.report.period)

    @cached_property
    def owed(self) -> np.ndarray:
        """(..., M, 2) what each primary and its partner still owe, in bit/s/Hz × subframes.

        Where no debt outlasts a subframe, that is the coming subframe's rates.
        """
        if "owed" in self.layout.entries:
            return self._decode("owed")
        return np.stack([np.ones(self.partner.shape), self.partner >= 0], -1) * self.scenario.qos

    def _decode(self, name: str) -> np.ndarray:
        return self.layout.entries[name].decode(self.layout.read(self.raw, name), self.scenario)
