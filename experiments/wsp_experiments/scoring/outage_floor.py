"""The share of links in outage that no action can remove, and its causes.

Every task leaves some decisions to the environment, which makes them on the channel report. To
find what they cost, count the most links that can be served on the true channel, and count again
as each such decision is added. The agent is granted foresight of the true channel and a new
matching in every subframe, so the sum is a lower bound on any agent's `outage_rate`.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from wsp_agents import make_agent
from wsp_agents.baselines.analytical import Exact, Reference, direct_power_w
from wsp_agents.interface.agent import EnvironmentView
from wsp_env import InputError, Observation, Subframe, achieved_rates, decode_observation, match
from wsp_env.toolkit import LEAST_MARGIN_DB, PP, RATE_TOLERANCE, Codings, play_episodes

_BATCH_PAIRS = 2**14  # episodes are played side by side, up to this many pairs at a time

# No decision at all could serve these links, so `unserved_rate` counts them and `outage_rate` does
# not. They include the secondaries beyond the number of primaries.
UNSERVABLE = "unservable"
# The parts of the floor under `outage_rate`, each with its cause in words.
CAUSES = {
    "dropped_pairs": "pairs that are dropped or mismatched on an imperfect or earlier report",
    "direct_transmissions": "direct transmissions, whose power follows the report with no margin",
    "supplied_powers": "pairs whose powers the task sets from the report with no margin",
}


def outage_floor(
    codings: Codings, options: dict[str, Any], episodes: int, seed: int
) -> pd.DataFrame:
    """The shares of links that no agent can serve, with a row for each episode.

    The columns are `UNSERVABLE`, each of the `CAUSES`, and their sum without the first, `floor`.
    The episodes are 0 to `episodes` − 1 of `seed`, and `options` are the environment's. With
    batteries, an episode counts for as long as the reference lasts.
    """
    if codings.task.control.rates:
        raise InputError("Rates has no outage floor: its links owe their bits over a whole frame.")
    scenario = codings.scenario
    lost, subframes = np.zeros((episodes, 1 + len(CAUSES))), np.zeros((episodes, 1))
    batch = max(1, _BATCH_PAIRS // (scenario.primaries * scenario.secondaries))
    for first in range(0, episodes, batch):
        numbers = range(first, min(first + batch, episodes))
        for running, seen, subframe in _play_reference(codings, options, seed, numbers):
            lost[first + running] += _links_lost(codings, seen, subframe)
            subframes[first + running] += 1
    links = scenario.primaries + scenario.secondaries
    shares = pd.DataFrame(lost / (subframes * links), columns=[UNSERVABLE, *CAUSES])
    return shares.assign(floor=shares[list(CAUSES)].sum(axis=1))


def describe_floor(floors: pd.DataFrame) -> str:
    """An `outage_floor` as sentences for a note, with the largest cause first."""
    means = floors.mean()
    parts = means[list(CAUSES)].sort_values(ascending=False, kind="stable")
    causes = "; ".join(f"{share:.2%} from {CAUSES[name]}" for name, share in parts.items() if share)
    text = f"The floor that no action can remove, even with foresight, is {means['floor']:.2%}"
    text += f": {causes}." if causes else "."
    if means[UNSERVABLE]:
        text += (
            f" Another {means[UNSERVABLE]:.2%} of the links cannot be served by any decision, "
            "and count only in unserved_rate."
        )
    return text


def _play_reference(
    codings: Codings, options: dict[str, Any], seed: int, episodes: range
) -> Iterator[tuple[np.ndarray, Observation, Subframe]]:
    """For each subframe: the sub-environments that are running, what they saw, and the outcome."""
    scenario, spec = codings.scenario, gym.spec(codings.env_id)
    env: Any = gym.make_vec(spec, len(episodes), scenario=scenario, **options)
    reference, observed = make_agent("reference", env), np.empty(0)

    def act(observations: np.ndarray) -> np.ndarray:
        nonlocal observed
        observed = observations
        return reference.predict(observations)[0]

    for running, subframe in play_episodes(env, act, seed, episodes):
        yield running, decode_observation(observed[running], scenario), subframe


def _links_lost(codings: Codings, seen: Observation, subframe: Subframe) -> np.ndarray:
    """(B, 4) the links that are `UNSERVABLE`, and those that each of the `CAUSES` then loses."""
    scenario, control, env = codings.scenario, codings.task.control, EnvironmentView(codings)
    truth, required = subframe.gain_to_noise, np.multiply(scenario.qos, 1 - RATE_TOLERANCE)

    def serves_directly(power_w: np.ndarray) -> np.ndarray:
        return (power_w > 0) & (np.log2(1 + truth[:, :, 0, PP] * power_w) >= required[0])

    servable = Exact(env).allocate(seen, truth).feasible
    at_full_power = serves_directly(scenario.radio.power_levels_w[-1])
    links = np.full(len(truth), scenario.primaries + scenario.secondaries)
    if control.margins:  # the agent sets every power, and only a link without hope is dropped
        hoped_for = np.maximum(
            seen.gain_to_noise * 10 ** (-LEAST_MARGIN_DB / 10), seen.mean_gain_to_noise
        )
        offered = servable & Exact(env).allocate(seen, hoped_for).feasible
        left = _most_links(offered, at_full_power)
        return -np.diff(np.column_stack([links, _most_links(servable, at_full_power), *[left] * 3]))
    supplied = Reference(env).allocate(seen, seen.gain_to_noise)
    if control.matching or control.weights:
        may_pair, may_send_alone = supplied.feasible, np.ones(subframe.partner.shape, bool)
    else:
        may_pair = subframe.partner[..., None] == np.arange(scenario.secondaries)
        may_send_alone = subframe.partner < 0
    served_pairs = playable = servable & may_pair
    if not (control.allocation or control.weights):
        rates = achieved_rates(truth, supplied.theta, supplied.power_w, protocol=scenario.protocol)
        served_pairs = playable & (rates >= required).all(axis=-1)
    served_alone = serves_directly(direct_power_w(seen)) & may_send_alone
    counts = [
        links,
        _most_links(servable, at_full_power),
        _most_links(playable, at_full_power & may_send_alone),
        _most_links(playable, served_alone),
        _most_links(served_pairs, served_alone),
    ]
    return -np.diff(np.column_stack(counts))


def _most_links(pairs: np.ndarray, alone: np.ndarray) -> np.ndarray:
    """(B,) the most links served, given the (B, M, N) pairs and (B, M) primaries that would be."""
    gained = pairs * (2 - alone[..., None])
    partner = match(-gained)
    matched = np.take_along_axis(gained, partner[..., None], axis=-1)[..., 0]
    return (alone + matched * (partner >= 0)).sum(axis=1)
