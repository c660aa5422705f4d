"""Turning one episode's subframes into tidy tables. docs/replay.md describes the columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wsp_agents.episodes.rollout import MEANS, Mean
from wsp_env import InputError, Subframe, decode_observation
from wsp_env.toolkit import PP

HOPS = {"pp": "PT to PR", "ps": "PT to relay", "sp": "relay to PR", "ss": "ST to SR"}
_SENDERS, LINKS = ("primary", "relay", "secondary"), ("primary", "secondary")

_Columns = dict[str, Any]


class Recorder:
    """Keeps the subframes of one episode. Calling it makes it a `Watcher`."""

    def __init__(self, episode: int = 0, means: Mapping[str, Mean] = MEANS) -> None:
        self._episode, self._means = episode, means
        self._primaries: list[_Columns] = []
        self._nodes: list[_Columns] = []

    def __call__(self, running: np.ndarray, s: Subframe, observations: np.ndarray) -> None:
        """Keep the episode's subframe, if it is in the batch."""
        for row in np.flatnonzero(running == self._episode):
            self.add(s, observations[row], row)

    def add(self, s: Subframe, observation: np.ndarray, row: Any = ()) -> None:
        """Record a subframe and the observation before it. For a batch, `row` says which one."""
        subframe, primaries = len(self._primaries), s.scenario.primaries
        columns = {"subframe": subframe, "primary": np.arange(primaries)}
        columns |= _primary_columns(s, observation, row)
        if taken := columns.keys() & self._means.keys():
            raise InputError(f"A replay already has a column '{min(taken)}'. Rename your metric.")
        columns |= {name: np.asarray(mean(s))[row] for name, mean in self._means.items()}
        self._primaries.append({k: np.full(primaries, value) for k, value in columns.items()})
        self._nodes.append(
            {"subframe": np.full(s.scenario.nodes, subframe), "node": s.scenario.node_names}
            | {name: getattr(s, name)[row].copy() for name in ("energy_j", "harvest_j", "charge_j")}
            | {"weight": s.weights[row].copy()}
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each subframe and primary."""
        return _joined(self._primaries)

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each subframe and node."""
        return _joined(self._nodes)


def _primary_columns(s: Subframe, observation: np.ndarray, row: Any) -> _Columns:
    partner = s.partner[row]
    reported = decode_observation(observation, s.scenario).gain_to_noise
    columns = {"partner": partner, "theta": s.theta[row], "served": s.served[row]}
    for form, names, values in (
        ("power_{}_w", _SENDERS, s.power_w[row]),
        ("rate_{}", LINKS, s.rates[row]),
        ("credited_{}", LINKS, s.credited[row]),
        ("owed_{}", LINKS, s.owed[row]),
        ("gain_{}_db", HOPS, _hops_db(s.gain_to_noise[row], partner)),
        ("reported_{}_db", HOPS, _hops_db(reported, partner)),
    ):
        columns |= {form.format(name): v for name, v in zip(names, values.T, strict=True)}
    return columns | {"paid": np.asarray(s.depleted)[row] < 0}


def _hops_db(gains: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """(M, 4) each primary's hops with its partner. Without one, it has only its direct link."""
    own = gains[np.arange(len(partner)), partner]
    exists = (partner >= 0)[:, None] | (np.arange(len(HOPS)) == PP)
    with np.errstate(divide="ignore"):
        return np.where(exists, 10 * np.log10(own), np.nan)


def _joined(parts: Sequence[_Columns]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
