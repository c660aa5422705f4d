"""The speed and the K factors of an episode, where the scenario gives a range for them."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import LAWS, RESTART, ChannelBuffer, episode_draws
from wsp_env.channels.fading import line_of_sight_share
from wsp_env.channels.random_numbers import derive, uniform
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.sections import ends_of


class EpisodeLaws(NamedTuple):
    """The scenario's ranges of speed and K factor, and the values that each episode drew.

    If the scenario draws nothing, the arrays have a single row, which all sub-environments use.
    """

    speeds_m_s: tuple[float, float]
    k_factors_db: tuple[float, float]
    rician_share: float  # the chance that a link has a line of sight
    speed_m_s: np.ndarray  # (B,)
    k_factor_db: np.ndarray  # (B, M, N, 4): −inf under Rayleigh fading
    # The complex gain is `direct` + `scattered` × a tap with standard normal parts.
    direct: np.ndarray  # (B, M, N, 4)
    scattered: np.ndarray  # (B, M, N, 4)


def make_episode_laws(scenario: Scenario, num_envs: int) -> EpisodeLaws:
    """The laws, with the values that hold if nothing is drawn."""
    fading, speeds = scenario.fading, ends_of(scenario.geometry.speed_m_s)
    shape = num_envs if scenario.draws_laws else 1, scenario.primaries, scenario.secondaries, 4
    share = line_of_sight_share(scenario)
    return EpisodeLaws(
        speeds,
        ends_of(fading.k_factor_db),
        fading.rician_share if fading.model == "rician" else 0.0,
        np.full(shape[0], speeds[1]),
        np.full(shape, fading.fixed_k_factor_db),
        np.full(shape, math.sqrt(share)),
        np.full(shape, math.sqrt((1 - share) / 2)),
    )


@step_kernel
def draw_laws(
    laws: EpisodeLaws, link_of_hop: np.ndarray, buffer: ChannelBuffer, start: int, stop: int
) -> None:
    """When an episode starts, draw one speed for all devices and a K factor for each link."""
    (slowest, fastest), (least_db, most_db) = laws.speeds_m_s, laws.k_factors_db
    for b in range(start, stop):
        if buffer.commands[b] != RESTART:
            continue
        place, draws = uniform(episode_draws(buffer, b, LAWS))
        laws.speed_m_s[b] = slowest * (fastest / slowest) ** place if slowest else fastest * place
        for m, n, k in np.ndindex(link_of_hop.shape if laws.rician_share else (0, 0, 0)):
            chance, own = uniform(derive(draws, int(link_of_hop[m, n, k])))
            k_db = least_db + (most_db - least_db) * uniform(own)[0]
            laws.k_factor_db[b, m, n, k] = k_db = k_db if chance < laws.rician_share else -np.inf
            scattered_share = 1 / (1 + 10 ** (k_db / 10))
            laws.direct[b, m, n, k] = math.sqrt(1 - scattered_share)
            laws.scattered[b, m, n, k] = math.sqrt(scattered_share / 2)
