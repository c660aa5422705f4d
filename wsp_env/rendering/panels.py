"""The panels of the subframe's phases, of what is owed, and of the batteries."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import EngFormatter

from wsp_env.rendering.scene import Scene, in_dbm
from wsp_env.rendering.style import (
    BASE,
    FAINT,
    FONT,
    HARVEST,
    MOST_LABELS,
    MOST_ROWS,
    OUTAGE,
    OWED,
    PALE_OUTAGE,
    ROLES,
    title_panel,
)
from wsp_env.simulator.subframe import Subframe

_NARROWEST_LABEL = 0.07  # of a subframe
_Box = tuple[float, float, float, float, str]  # left, right, bottom, top, colour


def draw_phases(ax: Axes, scene: Scene) -> None:
    """A row for each resource block, split into θ, θ and 1 − 2θ."""
    rows, s = scene.scenario.primaries, scene.played
    labelled = rows <= MOST_ROWS
    half = 0.4 if labelled else 0.5
    ax.set(xlim=(0, 1.03), ylim=(max(rows, 3) - 0.5, -0.5))
    title = "Phases on each resource block" if scene.debts is None else "Phases"
    title_panel(ax, title + (", with powers in dBm" if labelled else ""))
    boxes: list[_Box] = [(0, 1, m - half, m + half, FAINT) for m in range(rows)]
    if s is not None:
        for m in range(rows):
            boxes += [(a, b, m - half, m + half, ROLES[k]) for k, (a, b) in _phases(s, m)]
            if not s.served[m] and scene.debts is None:
                boxes.append((1.01, 1.03, m - half, m + half, OUTAGE))
            if labelled:
                _label_block(ax, s, m)
    _fill(ax, boxes)


def _phases(s: Subframe, m: int) -> list[tuple[int, tuple[float, float]]]:
    """(role, (start, end)) of each transmission on block `m`."""
    if s.partner[m] < 0:
        return [(0, (0, 1))] if s.power_w[m, 0] > 0 else []
    return list(enumerate(itertools.pairwise([0, s.theta[m], 2 * s.theta[m], 1])))


def _label_block(ax: Axes, s: Subframe, m: int) -> None:
    alone = "direct" if s.power_w[m, 0] > 0 else "silent"
    relay = s.scenario.relay.upper()
    name = f"PT{m} {alone}" if s.partner[m] < 0 else f"PT{m} + {relay}{s.partner[m]}"
    ax.text(-0.015, m, name, ha="right", va="center", size=FONT)
    for role, (start, end) in _phases(s, m):
        if end - start >= _NARROWEST_LABEL:
            level, colour = in_dbm(s.power_w[m, role]), "black" if role == 1 else "white"
            ax.text((start + end) / 2, m, level, ha="center", va="center", size=FONT, c=colour)


def draw_debts(ax: Axes, scene: Scene) -> None:
    """Beside each row of phases, what its two links owe, with a tick where an even pace is."""
    if (debts := scene.debts) is None:
        return
    rows = len(debts.owed)
    half = 0.4 if rows <= MOST_ROWS else 0.5
    ax.set(xlim=(-0.01, 2.11), ylim=(max(rows, 3) - 0.5, -0.5))
    title_panel(ax, "Owed by PT and ST")
    even, boxes = 1 - debts.done / debts.length, []
    for m, link in np.argwhere(debts.whole > 0):
        left, owed = 1.1 * link, debts.owed[m, link]
        missed = debts.done == debts.length and owed > 0
        share, colour = owed / debts.whole[m, link], OUTAGE if missed else OWED[link]
        boxes.append((left, left + 1, m - half, m + half, PALE_OUTAGE if missed else FAINT))
        boxes.append((left, left + share, m - half, m + half, colour))
        if 0 < even < 1:
            boxes.append((left + even - 0.01, left + even + 0.01, m + half / 2, m + half, BASE))
        if rows <= MOST_ROWS:
            ax.text(left + 0.5, m, f"{owed:.3g}", ha="center", va="center", size=FONT)
    _fill(ax, boxes)


def draw_batteries(ax: Axes, scene: Scene) -> None:
    """A bar for each node with a battery, and a thin one beside it for its last harvest."""
    scenario, nodes = scene.scenario, np.flatnonzero(np.isfinite(scene.charge))
    ax.set(xlim=(-0.5, max(len(nodes), 6) - 0.5), ylim=(0, 1))
    if not len(nodes):
        title_panel(ax, "No batteries: every node is on mains power")
        return
    names, lowest = scenario.node_names, nodes[scene.charge[nodes].argmin()]
    title = f"Battery left: the least is {names[lowest]}'s {scene.charge[lowest]:.1%}"
    harvest_j = np.zeros(scenario.nodes) if scene.played is None else scene.played.harvest_j
    most_j = harvest_j[nodes].max()
    if scenario.has_harvest:
        most_w = EngFormatter("W", places=0)(most_j / scenario.subframe_s)
        title += f". Harvest (purple): up to {most_w}" if most_j else ". No harvest now"
    title_panel(ax, title)
    colours = np.repeat(ROLES, [scenario.primaries, scenario.secondaries, scenario.secondaries])
    depleted = -1 if scene.played is None else scene.played.depleted
    half, boxes = 0.4 if len(nodes) <= MOST_LABELS else 0.5, []
    for x, node in enumerate(nodes):
        boxes.append((x - half, x + half, 0, 1, OUTAGE if node == depleted else FAINT))
        boxes.append((x - half, x + half, 0, scene.charge[node], colours[node]))
        if harvest_j[node] > 0:
            boxes.append((x + 0.6 * half, x + half, 0, harvest_j[node] / most_j, HARVEST))
        if len(nodes) <= MOST_LABELS:
            turn = 90 if len(nodes) > MOST_ROWS else 0
            ax.text(x, -0.03, names[node], ha="center", va="top", size=FONT, rotation=turn)
    _fill(ax, boxes)


def _fill(ax: Axes, boxes: Sequence[_Box]) -> None:
    """Draw boxes as one artist, however many there are."""
    corners = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, x1, y0, y1, _ in boxes]
    colours = [box[-1] for box in boxes]
    shapes = PolyCollection(corners, facecolors=colours, linewidths=0, antialiaseds=False)
    ax.add_collection(shapes, autolim=False)
