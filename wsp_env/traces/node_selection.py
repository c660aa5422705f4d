"""Which of a trace's nodes play the primary and secondary transmitters and receivers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wsp_env.errors import InputError, unknown
from wsp_env.traces.node_names import clean_name, identity

_CANDIDATES = 1000  # the search keeps to this many of the most often heard nodes
_STARTS = 200


class NetworkLayout(NamedTuple):
    """The roles of an M×N network: PT and PR of each primary, then ST and SR of each secondary."""

    primaries: int
    secondaries: int
    relay: str = "sr"

    @property
    def node_count(self) -> int:
        """The number of nodes needed."""
        return 2 * (self.primaries + self.secondaries)

    def links(self) -> np.ndarray:
        """(M, N, 4, 2): the roles at the start and end of pp, ps, sp and ss."""
        pt, st = np.meshgrid(
            2 * np.arange(self.primaries),
            2 * (self.primaries + np.arange(self.secondaries)),
            indexing="ij",
        )
        pr, sr = pt + 1, st + 1
        relay = {"sr": sr, "st": st}[self.relay]
        return np.stack([np.stack([pt, pt, relay, st], -1), np.stack([pr, relay, pr, sr], -1)], -1)


def named_nodes(wanted: tuple[str, ...], nodes: list[str], layout: NetworkLayout) -> np.ndarray:
    """The user's nodes, role by role."""
    spelt = {identity(node): node for node in nodes}
    names = [spelt.get(identity(name), name) for name in map(clean_name, wanted)]
    if len(names) != layout.node_count or len(set(names)) != len(names):
        raise InputError(
            f"--nodes needs {layout.node_count} different names for --primaries "
            f"{layout.primaries} and --secondaries {layout.secondaries}: each primary's "
            "transmitter and receiver, then each secondary's. "
            f"It has {len(set(names))} different ones among {len(names)}."
        )
    for name in names:
        if name not in nodes:
            raise unknown("node", name, nodes[:100])
    return np.array([nodes.index(name) for name in names])


def pick_nodes(rows: pd.DataFrame, layout: NetworkLayout) -> np.ndarray:
    """Nodes, role by role, with as many of the needed links heard as a local search finds.

    Among those, more samples are better. The gains play no part, so the choice does not favour
    strong links beyond the need to hear them.
    """
    activity = pd.concat([rows["source"], rows["destination"]]).value_counts().sort_index()
    nodes = np.sort(activity.nlargest(max(_CANDIDATES, layout.node_count)).index)
    counts = rows[rows["source"].isin(nodes) & rows["destination"].isin(nodes)].value_counts(
        ["source", "destination"]
    )
    worth = np.zeros((len(nodes), len(nodes)))
    ends = tuple(np.searchsorted(nodes, counts.index.get_level_values(i)) for i in range(2))
    needs = np.zeros((layout.node_count, layout.node_count))
    needs[tuple(layout.links().reshape(-1, 2).T)] = 1
    worth[ends] = counts.to_numpy() + needs.sum() * counts.max()  # whole numbers: sums are exact
    rng = np.random.default_rng(0)
    starts = max(4, min(_STARTS, 40_000 // layout.node_count**2))
    assignments = (_improve(_grow(worth, needs, rng), worth, needs) for _ in range(starts))
    return nodes[
        max(assignments, key=lambda assigned: (needs * worth[np.ix_(assigned, assigned)]).sum())
    ]


def _grow(worth: np.ndarray, needs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fill the roles one by one, each with the node best linked to those already assigned."""
    assigned = np.full(len(needs), -1)
    linked = needs + needs.T
    for _ in assigned:
        taken = assigned >= 0
        role = np.where(taken, -1, linked @ taken + rng.random(len(needs))).argmax()
        fit = needs[role, taken] @ worth[:, assigned[taken]].T
        fit += needs[taken, role] @ worth[assigned[taken]]
        fit[assigned[taken]] = -1
        assigned[role] = rng.choice(np.flatnonzero(fit == fit.max()))
    return assigned


def _improve(assigned: np.ndarray, worth: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """Make the best replacement of one node, or swap of two, until none helps."""
    while True:
        fit = needs @ worth[:, assigned].T + needs.T @ worth[assigned]  # (role, node)
        change = fit - fit[np.arange(len(assigned)), assigned][:, None]
        moves, between = change[:, assigned], worth[np.ix_(assigned, assigned)]
        # A swap is two moves, each of which has left out the links between the two roles.
        change[:, assigned] = moves + moves.T + (needs + needs.T) * (between + between.T)
        role, node = np.unravel_index(change.argmax(), change.shape)
        if change[role, node] <= 0:
            return assigned
        assigned[assigned == node] = assigned[role]
        assigned[role] = node
