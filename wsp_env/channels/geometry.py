"""Placing the nodes in a disc, and moving them."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.draws import uniform
from wsp_env.jit import inline, subroutine
from wsp_env.scenarios.scenario import Scenario

_MOST_REFLECTIONS = 64  # in one subframe
_DIAMETER, _RADIUS, _CELL, _GIVEN = range(4)
_LAYOUTS = {"diameter": _DIAMETER, "radius": _RADIUS, "cell": _CELL}

# A copy's sites are ordered [PT × M, SR × N, ST × N, base stations × (M or 1)].
SITE = np.dtype([("position", "c16"), ("stride", "c16")], align=True)  # x + iy, in metres


class Area(NamedTuple):
    """A scenario's geometry, for kernels."""

    layout: int
    primaries: int
    secondaries: int
    radius_m: float
    secondary_distance_m: float
    stride_m: float  # how far a device moves in a subframe
    given: np.ndarray  # one position for each site


def make_area(scenario: Scenario) -> Area:
    """The `Area` of a scenario."""
    geometry, positions = scenario.geometry, scenario.geometry.positions
    if positions is None:
        layout = _LAYOUTS[geometry.layout]
        given = np.zeros(scenario.nodes + (scenario.primaries if layout == _DIAMETER else 1))
    else:
        layout = _GIVEN
        points = (*positions.pt, *positions.sr, *positions.st, *positions.pr)
        given = np.array([complex(x, y) for x, y in points])
    return Area(
        layout,
        scenario.primaries,
        scenario.secondaries,
        geometry.radius_m,
        geometry.secondary_distance_m or math.inf,
        geometry.speed_m_s * scenario.subframe_s,
        given.astype(complex),
    )


@subroutine
def _on_circle(radius: float, draws: np.uint64) -> tuple[complex, np.uint64]:
    turn, draws = uniform(draws)
    angle = 2 * math.pi * turn
    return complex(radius * math.cos(angle), radius * math.sin(angle)), draws


@subroutine
def _in_disc(radius: float, draws: np.uint64) -> tuple[complex, np.uint64]:
    while True:
        x, draws = uniform(draws)
        y, draws = uniform(draws)
        if (2 * x - 1) ** 2 + (2 * y - 1) ** 2 <= 1:
            return complex(radius * (2 * x - 1), radius * (2 * y - 1)), draws


@inline
def _near(area: Area, centre: complex, draws: np.uint64) -> tuple[complex, np.uint64]:
    """A uniform point of the cell within `secondary_distance_m` of `centre`."""
    if area.secondary_distance_m >= 2 * area.radius_m:
        return _in_disc(area.radius_m, draws)
    while True:
        offset, draws = _in_disc(area.secondary_distance_m, draws)
        if abs(centre + offset) <= area.radius_m:
            return centre + offset, draws


@subroutine
def place(area: Area, sites: np.ndarray, draws: np.uint64) -> None:
    """Drop the nodes for a new episode, and give each device a heading."""
    devices = area.primaries + 2 * area.secondaries
    for i in range(len(sites)):
        sites[i].position, sites[i].stride = area.given[i], 0j
    if area.layout != _GIVEN:
        for m in range(area.primaries):
            if area.layout == _CELL:
                sites[m].position, draws = _in_disc(area.radius_m, draws)
            else:
                sites[m].position, draws = _on_circle(area.radius_m, draws)
            if area.layout == _DIAMETER:
                sites[devices + m].position = -sites[m].position
        for sr in range(area.primaries, area.primaries + area.secondaries):
            sites[sr].position, draws = _in_disc(area.radius_m, draws)
            sites[sr + area.secondaries].position, draws = _near(area, sites[sr].position, draws)
    if area.stride_m > 0:
        for i in range(devices):
            sites[i].stride, draws = _on_circle(area.stride_m, draws)


@subroutine
def move(area: Area, sites: np.ndarray) -> None:
    """One stride in a straight line, reflected at the cell's edge, which keeps a drop uniform."""
    for site in sites:
        edge, left = max(area.radius_m, abs(site.position)), 1.0
        for _ in range(_MOST_REFLECTIONS):
            if abs(site.position + left * site.stride) <= edge:
                site.position += left * site.stride
                break
            along, square = (site.position * site.stride.conjugate()).real, area.stride_m**2
            inside = max(edge**2 - abs(site.position) ** 2, 0.0)
            share = (math.sqrt(along**2 + square * inside) - along) / square
            site.position += share * site.stride
            outward = site.position / abs(site.position)
            site.stride, left = -outward * outward * site.stride.conjugate(), left - share
