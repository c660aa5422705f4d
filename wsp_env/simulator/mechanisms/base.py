"""What a mechanism declares, and the stages of a step at which it can act."""

from collections.abc import Callable, Iterable
from enum import IntEnum, auto
from typing import Any, NamedTuple, TypeVar

import numpy as np

from wsp_env.channels.buffer import ChannelBuffer, ChannelSource
from wsp_env.compilation.programs import KernelCall
from wsp_env.harvesting.user_model import HarvestModel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control, Decision
from wsp_env.simulator.layout import Entry, Layout
from wsp_env.simulator.state import Network
from wsp_env.simulator.weight_policy import WeightPolicy


class Stage(IntEnum):
    """One step, in order. Within a stage, mechanisms act in the order in which they are listed."""

    DRAW_CHANNEL = auto()  # for the next subframe; it waits in the buffer until OBSERVE
    # These play a subframe. They are left out when no sub-environment is to ADVANCE.
    DECODE_ACTION = auto()  # from the action to a `Decision`
    SCHEDULE = auto()  # from the decision to partners, θ and powers
    DRAIN_BATTERIES = auto()
    TRANSMIT = auto()  # who is served on the true channel, and what that costs
    # These prepare the next subframe, or the first one of a new episode.
    ADVANCE_TIME = auto()
    OBSERVE = auto()
    SET_WEIGHTS = auto()
    PLAN = auto()  # what the reference and the optimum will do
    OBSERVE_PLAN = auto()
    ENCODE_OBSERVATION = auto()


# A kernel, or a Python function that acts on all sub-environments at once.
Step = tuple[Stage, KernelCall | Callable[[], None]]
M = TypeVar("M", bound="Mechanism")
Rows = int | slice | np.ndarray  # one sub-environment, or several


class Options(NamedTuple):
    """The arguments of an environment that mechanisms read. docs/environments.md describes them."""

    death_terminates: bool
    weight_policy: WeightPolicy | None
    outage_price: float | None
    power_offset_db: float
    harvest: HarvestModel | str | None


class Setup(NamedTuple):
    """What a simulator's mechanisms are made from."""

    scenario: Scenario
    control: Control
    layout: Layout
    buffer: ChannelBuffer
    network: Network
    decision: Decision
    source: ChannelSource
    options: Options
    mechanisms: list["Mechanism"]  # those that have been made so far

    def find(self, kind: type[M]) -> M:
        """The earlier mechanism of this class."""
        return next(mechanism for mechanism in self.mechanisms if isinstance(mechanism, kind))


class Mechanism:
    """Something that carries state from one subframe to the next.

    A subclass makes its arrays in `__init__` and keeps them as attributes, alone or in tuples.
    Copying, pickling and undoing a failed step then work without more code.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.scenario, self.network = setup, setup.scenario, setup.network

    @staticmethod
    def is_in(scenario: Scenario) -> bool:
        """Whether this scenario has it at all."""
        return True

    @staticmethod
    def entries(scenario: Scenario) -> Iterable[Entry]:
        """Its part of the raw observation."""
        return ()

    def steps(self) -> Iterable[Step]:
        """What it does in a step. This is asked once for each thread, so it may make scratch."""
        raise NotImplementedError

    def exact_entries(self) -> dict[str, np.ndarray]:
        """Its own arrays for those attributes of an `Observation` that action decoders read."""
        return {}

    def record(self, rows: Rows) -> dict[str, Any]:
        """Copies of its fields of the last `Subframe`."""
        return {}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str | None:
        """The assumption of the lifetime bound that it breaks. A subclass must say if none."""
        return f"The lifetime bound does not account for {cls.__name__}."

    @staticmethod
    def keys_that_transfer(scenario: Scenario, aim: str) -> Iterable[str]:
        """The scenario keys that cannot change which decision is best, for a task with this `aim`.

        An agent that plays with any other key changed is said to be tested on transfer.
        """
        return ()

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        """What it adds to one sub-environment's memory, in units of a pair's kilobyte."""
        return 0.0
