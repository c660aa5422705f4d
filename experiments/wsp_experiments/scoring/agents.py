"""The agents of one evaluation: their labels, where they may play, and notes on them."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from wsp_agents import make_agent
from wsp_agents.baselines.bayes.agent import Bayes
from wsp_agents.episodes.own_codings import candidate_codings, resized_agent
from wsp_agents.external.find_codings import Candidate
from wsp_agents.interface.adapters import (
    AdaptedAgent,
    AgentWarning,
    PickleWarning,
    PolicyDescription,
    TuningWarning,
    label_of,
)
from wsp_agents.interface.dial import Dial
from wsp_agents.transfer import TransferWarning, transfer_note
from wsp_env import InputError
from wsp_experiments.scoring.notes import Detail, PickleNote, TransferNote, TuningNote

_KIND_OF_NOTE: dict[type, type[str]] = {
    TransferWarning: TransferNote,
    PickleWarning: PickleNote,
    TuningWarning: TuningNote,
}
_NO_MARGIN = Detail(
    "No margin was given, so all but its WSP at the target outage is that of margin:0."
)
_INHERITED_DIAL = (
    "Its class defines no dial of its own, so its curve comes from an offset on its powers. The "
    "dial that it inherits would score its parent class."
)


class PreparedAgent(NamedTuple):
    """An agent that is ready to play."""

    homes: list[Candidate]  # likeliest first
    is_bare: bool  # a function or a module, which nobody made for an environment
    target_outage: float | None  # the outage rate that it was asked to keep to
    dial: Dial | None  # its own, if it is scored at a target outage and has one


def prepare_agents(
    agents: Any, env: Any, seed: int, said: PolicyDescription, outage: float | None
) -> tuple[dict[str, PreparedAgent], list[str]]:
    """Each agent under a label of its own, and notes on how they were made.

    `said` is the user's word on the id and action type of agents that cannot show their own.
    """
    made, notes = {}, []
    for label, given in labelled_agents(agents).items():
        made[label], found = _prepare_agent(given, env, seed, said, outage)
        notes += [type(note)(f"{label}: {note}") for note in found]
    return made, notes


def labelled_agents(agents: Any) -> dict[str, Any]:
    """One agent, a list or a mapping, as a mapping with a different label for each."""
    if isinstance(agents, Mapping):
        pairs = list(agents.items())
    else:
        listed = agents if isinstance(agents, list | tuple) else [agents]
        pairs = [(label_of(agent), agent) for agent in listed]
    if not pairs:
        raise InputError("Name at least one agent.")
    labelled = {}
    for wanted, given in pairs:
        label, repeat = str(wanted), 1
        while label in labelled:
            repeat += 1
            label = f"{wanted} ({repeat})"
        labelled[label] = given
    return labelled


def with_default_margin(agent: Any, outage: float | None) -> Any:
    """With a target outage the margin is searched for, so `margin` needs no number."""
    is_bare_margin = isinstance(agent, str) and agent == "margin"
    return "margin:0" if is_bare_margin and outage is not None else agent


def _prepare_agent(
    given: Any, env: Any, seed: int, said: PolicyDescription, outage: float | None
) -> tuple[PreparedAgent, list[str]]:
    """Warnings about an agent become notes, also those from inside a user's factory."""
    usual, completed = env.unwrapped.codings, with_default_margin(given, outage)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AgentWarning)
        agent = resized_agent(make_agent(completed, env, seed=seed), usual)
        homes = candidate_codings(agent, usual, said)
        dial = None if outage is None else _own_dial(agent, outage)
    notes = [TransferNote(transfer_note(agent, env) or ""), homes[0].note]
    if completed is not given:
        notes.append(_NO_MARGIN)
    for warning in caught:
        if issubclass(warning.category, AgentWarning):
            notes.append(_KIND_OF_NOTE.get(warning.category, str)(warning.message))
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    is_bare = isinstance(agent, AdaptedAgent) and agent is not given
    target = agent.target_outage if isinstance(agent, Bayes) else None
    return PreparedAgent(homes, is_bare, target, dial), list(dict.fromkeys(filter(None, notes)))


def _own_dial(agent: Any, outage: float) -> Dial | None:
    """An inherited dial would make agents of the parent class, and so score the wrong rule."""
    if not callable(getattr(agent, "dial", None)):
        return None
    if "dial" not in vars(type(agent)) and not type(agent).__module__.startswith("wsp_agents."):
        warnings.warn(_INHERITED_DIAL, AgentWarning, stacklevel=1)
        return None
    if not isinstance(dial := agent.dial(outage), Dial):
        raise InputError(f"{label_of(agent)}.dial must return a wsp_agents.Dial, not {dial!r}.")
    return dial
