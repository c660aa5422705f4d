"""The simulator's arrays, and the constants that its kernels read."""

from typing import NamedTuple

import numpy as np

from wsp_env.matching import Matcher, make_matcher
from wsp_env.network.blocks import BLOCK
from wsp_env.network.coding import Layout, decode_weights, make_layout, weight_codes
from wsp_env.network.decision import CHOICE, Control
from wsp_env.scenarios.scenario import Scenario

NOBODY = -1
_LINE = 128  # bytes that a processor fetches together
_COST_FLOOR = 1e-6  # as a share of p_min at the least positive weight


class Rules(NamedTuple):
    """A scenario and a task, for kernels. Weights in kernels are shares of `largest_weight`."""

    control: Control
    layout: Layout
    subframes: int
    subframes_per_frame: int
    exact_reference: bool
    derating: float  # the share of each reported gain that the fade margin leaves to plan on
    perfect_report: bool
    error_db: float
    quantisation_db: float
    mean_changes: bool
    has_batteries: bool
    death_terminates: bool
    joules_per_watt: float  # drawn in a subframe for each watt of mean radiated power
    idle_j: float
    largest_weight: float
    outage_cost: float
    cost_floor: float
    capacity_j: np.ndarray  # (nodes,)
    weight_codes: np.ndarray  # (nodes,): the scenario's own


_COPY = np.dtype(
    [
        ("subframe", "i8"),
        ("frame_position", "i8"),
        ("report_draws", "u8"),
        ("reference_cost", "f8"),  # of the coming subframe, like the two below
        ("optimal_cost", "f8"),
        ("fewest_outages", "i8"),
    ],
    align=True,
)
OUTCOME = np.dtype(
    [
        ("wsp", "f8"),
        ("outages", "i8"),
        ("excess_outages", "i8"),
        ("cost", "f8"),
        ("reference_cost", "f8"),
        ("optimal_cost", "f8"),
        ("lifetime", "i8"),
        ("depleted", "i8"),
        ("cost_floor", "f8"),
        ("scored", "?"),  # whether the costs and outages are filled in
        ("regret", "f8"),  # the rewards that the step works out itself
        ("survival", "f8"),
        ("progress", "f8"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)


class State(NamedTuple):
    """B copies of the network, each before its coming subframe."""

    copies: np.ndarray  # (B,)
    observation: np.ndarray  # (B, layout.size)
    truth: np.ndarray  # (B, M, N, 4)
    report: np.ndarray  # (B, M, N, 4)
    weights: np.ndarray  # (B, nodes): those that costs use
    charge_j: np.ndarray  # (B, nodes)
    supplied: np.ndarray  # (B, M, N): the reference's allocations, where `solved`
    solved: np.ndarray  # (B, M, N)
    reference_partner: np.ndarray  # (B, M): held for the frame
    reference_energy_j: np.ndarray  # (B, nodes): only where the agent sets the weights


class Played(NamedTuple):
    """Each copy's last subframe. A restart leaves it alone."""

    outcome: np.ndarray  # (B,)
    truth: np.ndarray  # (B, M, N, 4)
    mean_codes: np.ndarray  # (B, M, N, 4)
    blocks: np.ndarray  # (B, M)
    weights: np.ndarray  # (B, nodes): those that the decision used
    energy_j: np.ndarray  # (B, nodes)
    charge_j: np.ndarray  # (B, nodes): afterwards
    reference_energy_j: np.ndarray  # (B, nodes)


class Workspace(NamedTuple):
    """One thread's scratch arrays."""

    matcher: Matcher
    choices: np.ndarray  # (M, N)
    solved: np.ndarray  # (M, N)
    blocks: np.ndarray  # (M,)
    partner: np.ndarray  # (M,)


def make_rules(
    scenario: Scenario, control: Control, mean_changes: bool, death_terminates: bool
) -> Rules:
    """The `Rules` of a task on a scenario."""
    return Rules(
        control,
        make_layout(scenario.primaries, scenario.secondaries, control),
        scenario.subframes,
        scenario.subframes_per_frame,
        scenario.method == "exact",
        10 ** (-scenario.fade_margin_db / 10),
        scenario.report.is_perfect,
        scenario.report.error_db,
        scenario.report.quantisation_db,
        mean_changes,
        scenario.has_batteries,
        death_terminates,
        *energy_prices(scenario),
        max(scenario.weights),
        scenario.primaries * scenario.radio.p_max_w,
        _COST_FLOOR * scenario.radio.p_min_w,
        scenario.node_battery_j,
        weight_codes(scenario.node_weights),
    )


def energy_prices(scenario: Scenario) -> tuple[float, float]:
    """The joules that a subframe draws for each watt of mean radiated power, and when idle."""
    energy = scenario.energy
    return scenario.subframe_s / energy.amplifier_efficiency, scenario.subframe_s * energy.idle_w


def make_state(scenario: Scenario, rules: Rules, copies: int) -> tuple[State, Played]:
    """The arrays of `copies` networks."""
    m, n, nodes = scenario.primaries, scenario.secondaries, (copies, scenario.nodes)
    state = State(
        np.zeros(copies, _COPY),
        np.zeros((copies, rules.layout.size), np.float32),
        np.zeros((copies, m, n, 4)),
        np.zeros((copies, m, n, 4)),
        np.tile(decode_weights(rules.weight_codes), (copies, 1)),
        np.zeros(nodes),
        np.zeros((copies, m, n), CHOICE),
        np.zeros((copies, m, n), bool),
        np.zeros((copies, m), np.int64),
        np.zeros(nodes),
    )
    played = Played(
        np.zeros(copies, OUTCOME),
        np.zeros((copies, m, n, 4)),
        np.zeros((copies, m, n, 4), np.float32),
        np.zeros((copies, m), BLOCK),
        *(np.zeros(nodes) for _ in range(4)),
    )
    return state, played


def make_workspace(m: int, n: int) -> Workspace:
    """Scratch arrays for M×N links."""
    pairs = np.zeros((m, n), CHOICE), np.zeros((m, n), bool)
    rest = *pairs, np.zeros(m, BLOCK), np.zeros(m, np.int64)
    return Workspace(Matcher(*map(apart, make_matcher(m, n))), *map(apart, rest))


def apart(array: np.ndarray) -> np.ndarray:
    """Zeros like `array` that start a cache line, and share none with other threads' arrays."""
    room = np.zeros(array.nbytes + 4 * _LINE, np.uint8)
    start = 2 * _LINE - room.ctypes.data % _LINE
    return room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
