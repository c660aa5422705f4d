"""What `wsp_agents` and `wsp_experiments` need beyond the public names. It may change.

They import from here, `wsp_env`, `wsp_env.errors`, `wsp_env.files`, `wsp_env.tasks` and
`wsp_env.traces`, and from no other module of this package.
"""

from wsp_env.allocation.random import random_levels
from wsp_env.channels.fading import MOVING_ENDS, autocorrelation, wavelength_m
from wsp_env.channels.path_loss import formula_for
from wsp_env.channels.replay import stream_rows
from wsp_env.checks import real_array, whole_number
from wsp_env.codings.prices import PRICE_DB
from wsp_env.codings.views import SHARED, USUAL_DB, View
from wsp_env.envs.batch import INFO_KEYS, RESET_INFO
from wsp_env.envs.episodes import play_episodes
from wsp_env.envs.vector import SpectrumVectorEnv
from wsp_env.jit import inline, kernel, subroutine
from wsp_env.lifetime import why_no_bound
from wsp_env.link import LN2, PP, PS, RATE_TOLERANCE, SP, SS
from wsp_env.network.observation import known_from
from wsp_env.network.simulator import MAX_PAIRS
from wsp_env.network.weighting import (
    ENTRY_POINT_GROUP,
    checked_weights,
    make_weight_policy,
    weight_policy_names,
)
from wsp_env.plugins import call_with_numbers, load_factory
from wsp_env.protocols import PROTOCOLS
from wsp_env.radio import dbm_to_w
from wsp_env.scenarios.arguments import refuse_unknown_arguments
from wsp_env.scenarios.loading import BUILT_IN, ScenarioSource
from wsp_env.scenarios.unused import unused_keys
from wsp_env.tasks.coordinates import Coordinates
from wsp_env.tasks.seats import Seats
from wsp_env.tasks.task import Task

__all__ = [
    "BUILT_IN",
    "ENTRY_POINT_GROUP",
    "INFO_KEYS",
    "LN2",
    "MAX_PAIRS",
    "MOVING_ENDS",
    "PP",
    "PRICE_DB",
    "PROTOCOLS",
    "PS",
    "RATE_TOLERANCE",
    "RESET_INFO",
    "SHARED",
    "SP",
    "SS",
    "USUAL_DB",
    "Coordinates",
    "ScenarioSource",
    "Seats",
    "SpectrumVectorEnv",
    "Task",
    "View",
    "autocorrelation",
    "call_with_numbers",
    "checked_weights",
    "dbm_to_w",
    "formula_for",
    "inline",
    "kernel",
    "known_from",
    "load_factory",
    "make_weight_policy",
    "play_episodes",
    "random_levels",
    "real_array",
    "refuse_unknown_arguments",
    "stream_rows",
    "subroutine",
    "unused_keys",
    "wavelength_m",
    "weight_policy_names",
    "whole_number",
    "why_no_bound",
]
