"""The reference's steps on channels of the caller's choosing, for agents and bounds."""

import numpy as np

from wsp_env.jit import kernel
from wsp_env.network.schedule import (
    CHOICE,
    Model,
    allocate_pairs,
    assign,
    draw_energy,
    make_model,
    match_links,
)
from wsp_env.network.state import Workspace, make_workspace
from wsp_env.scenarios.scenario import Scenario


class Planner:
    """Takes (B, M, N, 4) gains and (B, M + 2N) weights that are already validated."""

    def __init__(self, scenario: Scenario, allocator: str | None = None) -> None:
        self._scenario = scenario
        self._model = make_model(scenario)
        self._exactly = (allocator or scenario.allocator) == "exact"

    def allocate(self, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(B, M, N) CHOICE records: every pair's allocation."""
        choices = np.zeros(gains.shape[:-1], CHOICE)
        _allocate(self._model, *self._arrays(gains, weights), self._exactly, choices)
        return choices

    def match(self, gains: np.ndarray, weights: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """(B, M) partners, for the WSP in these `choices`."""
        partner = np.zeros(gains.shape[:2], np.int64)
        work = make_workspace(self._scenario)
        _match(self._model, *self._arrays(gains, weights), choices, work, partner)
        return partner

    def energy_j(self, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(B, M + 2N) what each node draws when allocation and matching follow these weights."""
        energy_j = np.zeros((len(gains), self._scenario.nodes))
        work = make_workspace(self._scenario)
        _energy(self._model, *self._arrays(gains, weights), self._exactly, work, energy_j)
        return energy_j

    def _arrays(self, gains: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.broadcast_to(weights, (len(gains), self._scenario.nodes))
        return np.require(gains, np.float64, ["C", "W", "A"]), np.array(
            weights, np.float64, order="C"
        )


@kernel
def _allocate(
    model: Model, gains: np.ndarray, weights: np.ndarray, exactly: bool, choices: np.ndarray
) -> None:
    for b in range(len(gains)):
        allocate_pairs(model.grid, gains[b], weights[b], exactly, choices[b], choices[b])


@kernel
def _match(
    model: Model,
    gains: np.ndarray,
    weights: np.ndarray,
    choices: np.ndarray,
    work: Workspace,
    partner: np.ndarray,
) -> None:
    for b in range(len(gains)):
        match_links(model, gains[b], weights[b], choices[b], work.matcher, partner[b])


@kernel
def _energy(
    model: Model,
    gains: np.ndarray,
    weights: np.ndarray,
    exactly: bool,
    work: Workspace,
    energy_j: np.ndarray,
) -> None:
    for b in range(len(gains)):
        allocate_pairs(model.grid, gains[b], weights[b], exactly, work.choices, work.choices)
        match_links(model, gains[b], weights[b], work.choices, work.matcher, work.partner)
        assign(model, gains[b], work.choices, work.partner, work.blocks)
        draw_energy(model, work.blocks, energy_j[b])
