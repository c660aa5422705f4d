"""What a task is made of."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, NamedTuple

from wsp_env.codings.action_decoder import ActionDecoder
from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.unused import was_set
from wsp_env.simulator.decision import Control
from wsp_env.simulator.layout import Layout
from wsp_env.simulator.mechanisms.base import Mechanism
from wsp_env.simulator.mechanisms.batteries import Batteries
from wsp_env.simulator.mechanisms.clock import Clock
from wsp_env.simulator.mechanisms.csi_report import CsiReport
from wsp_env.simulator.mechanisms.harvesting import Harvesting
from wsp_env.simulator.mechanisms.held_matching import HeldMatching
from wsp_env.simulator.mechanisms.hidden_draws import HiddenDraws
from wsp_env.simulator.mechanisms.outages import SubframeOutages
from wsp_env.simulator.mechanisms.weights import NodeWeights

MAX_PAIRS = 2**23  # over all sub-environments
# Every task has these, before its own. Their order is that of the raw observation.
COMMON_MECHANISMS = (CsiReport, NodeWeights, HeldMatching, Batteries, Clock, HiddenDraws)
# These come last, so that no other entry of the observation moves when a scenario has them.
OPTIONAL_MECHANISMS = (Harvesting,)


class Version(NamedTuple):
    """The codings and the rewards of one of a task's ids."""

    observations: type[ObservationEncoder]
    actions: Mapping[str, Callable[[Scenario], ActionDecoder]]  # by `action_type`
    reward: str  # the default
    dense_reward: str  # one that judges each step well enough for `wsp train`


class Task:
    """A task is a subclass that fills these in. Its name is the class's, in lower case."""

    scenario: ClassVar[str]  # the default
    control: ClassVar[Control]
    versions: ClassVar[tuple[Version, ...]]
    mechanisms: ClassVar[tuple[type[Mechanism], ...]] = (SubframeOutages,)
    aim: ClassVar[Literal["cost", "lifetime"]] = "cost"  # what agents are ranked by
    discount: ClassVar[float] = 0.0  # to learn with: 0 if the dense reward judges each step alone
    # Who shares the action in PettingZoo: each primary, each of the M×N pairs, or nobody.
    seats: ClassVar[Literal["primaries", "pairs"] | None] = None
    rewards: ClassVar[tuple[str, ...]] = (
        "regret",
        "cost",
        "survival",
        "graded",
        "scarcity",
        "priced",
        "vector",
    )

    @property
    def name(self) -> str:
        """As in `--task`."""
        return type(self).__name__.lower()

    @property
    def env_ids(self) -> list[str]:
        """One for each version, oldest first."""
        return [f"wsp/{self.name.title()}-v{version}" for version in range(len(self.versions))]

    @property
    def env_id(self) -> str:
        """The first version's, which can express every decision."""
        return self.env_ids[0]

    @property
    def reward(self) -> str:
        """The first version's default."""
        return self.versions[0].reward

    def mechanisms_in(self, scenario: Scenario) -> list[type[Mechanism]]:
        """The common ones, the task's own, then those that only some scenarios have."""
        every: list[type[Mechanism]] = [*COMMON_MECHANISMS, *self.mechanisms, *OPTIONAL_MECHANISMS]
        return [mechanism for mechanism in every if mechanism.is_in(scenario)]

    def layout(self, scenario: Scenario) -> Layout:
        """That of the raw observation."""
        return Layout(
            scenario, (e for m in self.mechanisms_in(scenario) for e in m.entries(scenario))
        )

    def max_num_envs(self, scenario: Scenario) -> int:
        """How many sub-environments fit `MAX_PAIRS`. Each takes two more than its own pairs."""
        added = sum(
            mechanism.memory_in_pairs(scenario) for mechanism in self.mechanisms_in(scenario)
        )
        return int(MAX_PAIRS / (scenario.primaries * scenario.secondaries + 2 + added))

    def why_no_lifetime_bound(self, scenario: Scenario) -> str | None:
        """An assumption of the lifetime bound that a mechanism breaks, if any."""
        reasons = (
            m.why_no_lifetime_bound(scenario) for m in reversed(self.mechanisms_in(scenario))
        )
        return next(filter(None, reasons), None)

    def keys_that_transfer(self, scenario: Scenario) -> set[str]:
        """The scenario keys that cannot change which decision is best."""
        keys = {
            key
            for m in self.mechanisms_in(scenario)
            for key in m.keys_that_transfer(scenario, self.aim)
        }
        each_pair_alone = {"primaries", "secondaries"} if self.seats == "primaries" else set()
        return {"version", "description", "allocator", *keys, *each_pair_alone}

    def unused_keys(self, scenario: Scenario) -> list[str]:
        """A sentence for each key that a user set, and that this task leaves without effect."""
        keys = (key for key in ("report.history", "report.feedback") if was_set(scenario, key))
        found = [f"{key} is shown only in Margins, and not in {self.name.title()}." for key in keys]
        if was_set(scenario, "energy.day_subframes") and not scenario.has_harvest:
            found.append("energy.day_subframes has no effect without energy.harvest_w or harvest=.")
        return found

    def why_idle(self, scenario: Scenario) -> str | None:
        """Why a scenario leaves the agent nothing to decide, if so."""
        return None
