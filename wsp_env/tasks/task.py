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
    """The observations, actions and rewards of one of a task's ids.

    Attributes:
        observations: The `ObservationEncoder` class that writes the observations.
        actions: A dict from each `action_type` that the id offers to its `ActionDecoder` class.
        reward: The name of the default reward.
        dense_reward: The name of the reward that `train` uses, which should score every step.

    Example:
        >>> from wsp_env.tasks import TASKS, ObservationEncoder, Version
        >>> actions = TASKS["allocation"].versions[1].actions
        >>> raw_observations = Version(ObservationEncoder, actions, "cost", "regret")
        >>> list(raw_observations.actions)
        ['box', 'discrete', 'indexed']
    """

    observations: type[ObservationEncoder]
    actions: Mapping[str, Callable[[Scenario], ActionDecoder]]
    reward: str
    dense_reward: str


class Task:
    """The base class of a task, which says what the agent decides and what it observes.

    To write a task, subclass this, set at least `scenario`, `control` and `versions`, and call
    `register_task`. `help(env.unwrapped)` shows your class's docstring, with its sections
    Observation, Action, Reward and End if it has them.

    Attributes:
        scenario: The name of the default scenario.
        control: A `Control`, which says which decisions are the agent's.
        versions: A `Version` for each of the task's ids, oldest first.
        mechanisms: The task's own `Mechanism` classes. To add one, extend `Task.mechanisms`, which
            schedules each subframe and decides its outages.
        aim: "cost" or "lifetime", whichever agents are ranked by.
        discount: The discount factor γ to learn with. It is 0 if the dense reward judges each step
            by itself.
        seats: Who shares the action in `parallel_env`. It is "primaries" for an agent for each
            primary, "pairs" for one for each of the M×N pairs, or None if it cannot be shared.
        rewards: The names of the built-in rewards that the task accepts.

    Example:
        >>> from wsp_env.tasks import TASKS, Control, Task
        >>> class Cautious(Task):
        ...     scenario = "stale"
        ...     control = Control(allocation=True)
        ...     versions = (TASKS["allocation"].versions[1]._replace(reward="priced"),)
        >>> Cautious().name, Cautious().env_ids
        ('cautious', ['wsp/Cautious-v0'])
    """

    scenario: ClassVar[str]
    control: ClassVar[Control]
    versions: ClassVar[tuple[Version, ...]]
    mechanisms: ClassVar[tuple[type[Mechanism], ...]] = (SubframeOutages,)
    aim: ClassVar[Literal["cost", "lifetime"]] = "cost"
    discount: ClassVar[float] = 0.0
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
        """The class's name in lower case, as `--task` takes it."""
        return type(self).__name__.lower()

    @property
    def env_ids(self) -> list[str]:
        """The environment id of each version, oldest first."""
        return [f"wsp/{self.name.title()}-v{version}" for version in range(len(self.versions))]

    @property
    def env_id(self) -> str:
        """The id of the first version, which the task's name stands for."""
        return self.env_ids[0]

    @property
    def reward(self) -> str:
        """The name of the first version's default reward."""
        return self.versions[0].reward

    def mechanisms_in(self, scenario: Scenario) -> list[type[Mechanism]]:
        """List the mechanisms that run in a scenario.

        Args:
            scenario: The scenario to be played.

        Returns:
            Their classes. Those of every task come first, then the task's own, and then those that
            only some scenarios have.
        """
        every: list[type[Mechanism]] = [*COMMON_MECHANISMS, *self.mechanisms, *OPTIONAL_MECHANISMS]
        return [mechanism for mechanism in every if mechanism.is_in(scenario)]

    def layout(self, scenario: Scenario) -> Layout:
        """Work out where each `Entry` of the mechanisms stands in the raw observation.

        Args:
            scenario: The scenario to be played.

        Returns:
            The layout. Its `size` is the raw observation's length, and its `start(name)` is an
            entry's first index.
        """
        return Layout(
            scenario, (e for m in self.mechanisms_in(scenario) for e in m.entries(scenario))
        )

    def max_num_envs(self, scenario: Scenario, extra_bytes: int = 0) -> int:
        """Work out the size limit of a vector environment.

        Args:
            scenario: The scenario to be played.
            extra_bytes: What each sub-environment holds beside its mechanisms, such as the whole
                episodes of a user's channel.

        Returns:
            The greatest number of sub-environments that is allowed.
        """
        added = extra_bytes / 1000 + sum(
            mechanism.memory_in_pairs(scenario) for mechanism in self.mechanisms_in(scenario)
        )
        return int(MAX_PAIRS / (scenario.primaries * scenario.secondaries + 2 + added))

    def why_no_lifetime_bound(self, scenario: Scenario) -> str | None:
        """Ask the mechanisms whether `lifetime_bound` holds.

        Args:
            scenario: The scenario to be played.

        Returns:
            A sentence that names an assumption which is broken, or None if the bound holds.
        """
        reasons = (
            m.why_no_lifetime_bound(scenario) for m in reversed(self.mechanisms_in(scenario))
        )
        return next(filter(None, reasons), None)

    def keys_that_transfer(self, scenario: Scenario) -> set[str]:
        """Find the scenario keys that cannot change which decision is best.

        Args:
            scenario: The scenario to be played.

        Returns:
            The keys that may differ from an agent's training without a warning about transfer.
        """
        keys = {
            key
            for m in self.mechanisms_in(scenario)
            for key in m.keys_that_transfer(scenario, self.aim)
        }
        each_pair_alone = {"primaries", "secondaries"} if self.seats == "primaries" else set()
        return {"version", "description", "allocator", *keys, *each_pair_alone}

    def unused_keys(self, scenario: Scenario) -> list[str]:
        """Find the keys that the user set, but that have no effect in this task.

        Args:
            scenario: The scenario to be played.

        Returns:
            A sentence for each such key. The environment gives them as warnings.
        """
        entry_of = {"report.history": "fading_history", "report.feedback": "acknowledgements"}
        found = [
            f"{key} is shown only in Margins, and not in {self.name.title()}."
            for key, entry in entry_of.items()
            if was_set(scenario, key) and entry not in self.layout(scenario).entries
        ]
        if was_set(scenario, "energy.day_subframes") and not scenario.has_harvest:
            found.append("energy.day_subframes has no effect without energy.harvest_w or harvest=.")
        return found

    def why_idle(self, scenario: Scenario) -> str | None:
        """Say whether a scenario leaves the agent nothing to decide.

        Args:
            scenario: The scenario to be played.

        Returns:
            A sentence for the environment to give as a warning, or None if there is a decision.
        """
        return None
