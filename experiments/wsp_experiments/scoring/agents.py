"""The agents of one evaluation: their labels, where they may play, and notes on them."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from wsp_agents import make_agent
from wsp_agents.baselines.bayes.agent import Bayes
from wsp_agents.episodes.own_codings import candidate_codings, resized_agent
from wsp_agents.external.find_codings import Candidate
from wsp_agents.interface.adapters import AdaptedAgent, AgentWarning, PolicyDescription, label_of
from wsp_agents.transfer import transfer_note
from wsp_env import InputError


class PreparedAgent(NamedTuple):
    """An agent that is ready to play."""

    homes: list[Candidate]  # likeliest first
    is_bare: bool  # a function or a module, which nobody made for an environment
    target_outage: float | None  # the outage rate that it was asked to keep to


def prepare_agents(
    agents: Any, env: Any, seed: int, env_id: str | None, action_type: str | None
) -> tuple[dict[str, PreparedAgent], list[str]]:
    """Each agent under a label of its own, and notes on how they were made.

    `env_id` and `action_type` are the user's word on agents that cannot show their own.
    """
    if isinstance(agents, Mapping):
        labelled = list(agents.items())
    else:
        listed = agents if isinstance(agents, list | tuple) else [agents]
        labelled = [(label_of(agent), agent) for agent in listed]
    if not labelled:
        raise InputError("Name at least one agent.")
    made, notes = {}, []
    for wanted, given in labelled:
        label, repeat = str(wanted), 1
        while label in made:
            repeat += 1
            label = f"{wanted} ({repeat})"
        made[label], found = _prepare_agent(
            given, env, seed, PolicyDescription(None, env_id, action_type)
        )
        notes += [f"{label}: {note}" for note in found]
    return made, notes


def _prepare_agent(
    given: Any, env: Any, seed: int, said: PolicyDescription
) -> tuple[PreparedAgent, list[str]]:
    """Warnings about an agent become notes, also those from inside a user's factory."""
    usual = env.unwrapped.codings
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AgentWarning)
        agent = resized_agent(make_agent(given, env, seed=seed), usual)
        homes = candidate_codings(agent, usual, said)
    notes = [transfer_note(agent, env), homes[0].note]
    for warning in caught:
        if issubclass(warning.category, AgentWarning):
            notes.append(str(warning.message))
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    is_bare = isinstance(agent, AdaptedAgent) and agent is not given
    target = agent.target_outage if isinstance(agent, Bayes) else None
    return PreparedAgent(homes, is_bare, target), list(dict.fromkeys(filter(None, notes)))
