"""Placing the nodes in a disc, and moving them."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.random_numbers import uniform
from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.scenarios.scenario import Scenario

_MOST_REFLECTIONS = 64  # in one subframe
_DIAMETER, _RADIUS, _CELL, _GIVEN = range(4)
_LAYOUTS = {"diameter": _DIAMETER, "radius": _RADIUS, "cell": _CELL}

# A network's sites are ordered [PT × M, SR × N, ST × N, base stations × (M or 1)].
SITE = np.dtype([("position", "c16"), ("stride", "c16")], align=True)  # x + iy, in metres


class Area(NamedTuple):
    """A scenario's geometry, for kernels."""

    layout: int
    primaries: int
    secondaries: int
    radius_m: float
    secondary_distance_m: float
    subframe_s: float
    moving: bool | None  # None if nobody moves, so that no movement is compiled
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
        scenario.subframe_s,
        scenario.top_speed_m_s > 0 or None,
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
def place(area: Area, stride_m: float, sites: np.ndarray, draws: np.uint64) -> None:
    """Place the nodes for a new episode, and draw each device's stride, its move in a subframe."""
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
    if stride_m > 0:
        for i in range(devices):
            sites[i].stride, draws = _on_circle(stride_m, draws)


@inline
def _strides_to_edge(position: complex, stride: complex, square: float, radius: float) -> float:
    """How far a point is from leaving a disc around the origin. `square` is |stride|²."""
    along, inside = (position * stride.conjugate()).real, max(radius**2 - abs(position) ** 2, 0.0)
    return (math.sqrt(along**2 + square * inside) - along) / square if square > 0 else math.inf


@inline
def _reflected(stride: complex, normal: complex) -> complex:
    outward = normal / abs(normal)
    return -outward * outward * stride.conjugate()


@subroutine
def move(area: Area, stride_m: float, sites: np.ndarray) -> None:
    """Move each device by one stride, in a straight line.

    A device is reflected at the cell's edge, which keeps the positions uniformly distributed.
    An SR and its ST are also both reflected when they are `secondary_distance_m` apart.
    """
    tied = area.layout != _GIVEN and area.secondary_distance_m < 2 * area.radius_m
    for i in range(area.primaries if tied else area.primaries + 2 * area.secondaries):
        _move_alone(area, stride_m, sites[i])
    for sr in range(area.primaries, area.primaries + area.secondaries * tied):
        _move_tied(area, stride_m, sites[sr], sites[sr + area.secondaries])


@inline
def _move_alone(area: Area, stride_m: float, site: np.record) -> None:
    edge, left = max(area.radius_m, abs(site.position)), 1.0
    for _ in range(_MOST_REFLECTIONS):
        if abs(site.position + left * site.stride) <= edge:
            site.position += left * site.stride
            break
        share = _strides_to_edge(site.position, site.stride, stride_m**2, edge)
        site.position += share * site.stride
        site.stride, left = _reflected(site.stride, site.position), left - share


@inline
def _move_tied(area: Area, stride_m: float, sr: np.record, st: np.record) -> None:
    left, square = 1.0, stride_m**2
    for _ in range(_MOST_REFLECTIONS):
        apart, parting = st.position - sr.position, st.stride - sr.stride
        sr_out = _strides_to_edge(sr.position, sr.stride, square, area.radius_m)
        st_out = _strides_to_edge(st.position, st.stride, square, area.radius_m)
        taut = _strides_to_edge(apart, parting, abs(parting) ** 2, area.secondary_distance_m)
        share = min(left, sr_out, st_out, taut)
        sr.position += share * sr.stride
        st.position += share * st.stride
        if share == left:
            break
        left -= share
        if share == sr_out:
            sr.stride = _reflected(sr.stride, sr.position)
        elif share == st_out:
            st.stride = _reflected(st.stride, st.position)
        else:
            apart = st.position - sr.position
            sr.stride, st.stride = _reflected(sr.stride, apart), _reflected(st.stride, apart)
