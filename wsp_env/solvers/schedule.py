"""`schedule`: the letter's whole scheme, for networks of the caller's choosing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import common_shape, non_negative, partners, vectors
from wsp_env.errors import InputError, unknown
from wsp_env.physics.protocols import find_protocol
from wsp_env.physics.radio import Radio
from wsp_env.scenarios.scenario import RELAYS
from wsp_env.solvers.allocation.api import allocate, check_method
from wsp_env.solvers.allocation.levels import level_indices
from wsp_env.solvers.allocation.types import Allocation
from wsp_env.solvers.pair_solutions import PAIR_ALLOCATION, make_system_model, weights_of_pairs
from wsp_env.solvers.resource_blocks import EnergyModel
from wsp_env.solvers.scheduler import Scheduler

_COMPILED = ("newton", "exact")  # the methods that the simulator has inside it


class Schedule(NamedTuple):
    """Who pairs with whom in a batch of networks, and what each resource block sends."""

    partner: np.ndarray  # (..., M): -1 for a direct or silent primary
    theta: np.ndarray  # (..., M): 0 without a partner
    power_w: np.ndarray  # (..., M, 3): PT, relay, ST; a direct transmission's is at [m, 0]
    wsp: np.ndarray  # (...)
    outages: np.ndarray  # (...): links that miss their rates on these gains
    node_power_w: np.ndarray  # (..., M + 2N): each node's mean radiated power


def schedule(
    gain_to_noise: ArrayLike,
    weights: ArrayLike = (1, 1, 1),
    qos: ArrayLike = (3, 3),
    method: str = "exact",
    radio: Radio = Radio(),  # noqa: B008 (frozen)
    *,
    protocol: str = "df",
    relay: str = "sr",
    partner: ArrayLike | None = None,
    pairs: Allocation | None = None,
    fade_margin_db: float = 0.0,
) -> Schedule:
    """Allocate every pair, then match: the most links served first, and the least WSP second.

    An unmatched primary transmits directly over `pp[m, 0]` if it can, and that is counted.

    Args:
        gain_to_noise: (..., M, N, 4) gain over noise power in 1/W, ordered pp, ps, sp, ss.
        weights: (..., 3) for the PT, SR and ST, or (..., M + 2N) for each node.
        qos: the primary's and the secondary's rate in bit/s/Hz, for all networks alike.
        method: that of `allocate`.
        radio: the power limits and the levels.
        protocol: that of `allocate`.
        relay: "sr" or "st": the node that ps and sp belong to, and that pays for relaying.
        partner: (..., M) a matching to keep. Its infeasible pairs count as unmatched.
        pairs: (..., M, N) allocations to choose among, in place of those of `method`.
        fade_margin_db: plan on gains this much lower. A pair or a direct transmission that can be
            served only without the margin sends at full power.
    """
    gains = vectors("gain_to_noise", gain_to_noise, 4, "Gains are linear, not dB.")
    if gains.ndim < 3 or 0 in gains.shape[-3:]:
        raise InputError(f"gain_to_noise must have shape (..., M, N, 4), not {gains.shape}.")
    if not isinstance(radio, Radio):
        raise InputError(f"radio must be a wsp_env.Radio, not {type(radio).__name__}.")
    find_protocol(protocol)
    if pairs is None:
        check_method(method, protocol)
    if not isinstance(relay, str) or relay not in RELAYS:
        raise unknown("relay", relay, RELAYS)
    rates = non_negative("qos", qos)
    if rates.shape != (2,):
        raise InputError(f"qos must have shape (2,), for all networks alike, not {rates.shape}.")
    margin = non_negative("fade_margin_db", fade_margin_db)
    if margin.ndim or (margin and pairs is None and method not in _COMPILED):
        raise InputError("fade_margin_db is one number, for the methods 'newton' and 'exact'.")
    m, n = gains.shape[-3:-1]
    nodes = _node_weights(weights, m, n)
    leading = {"gain_to_noise": gains.shape[:-3], "weights": nodes.shape[:-1]}
    if partner is not None:
        partner = partners(partner, n)
        if partner.shape[-1] != m:
            raise InputError(f"partner must have shape (..., {m}), not {partner.shape}.")
        leading["partner"] = partner.shape[:-1]
    shape = common_shape(leading)
    gains, nodes = _broadcast(gains, shape, 3), _broadcast(nodes, shape, 1)
    if pairs is None and method not in _COMPILED:
        of_pairs = weights_of_pairs(nodes, m, relay)
        pairs = allocate(gains, of_pairs, rates, method, radio=radio, protocol=protocol)
    model = make_system_model(radio, tuple(rates.tolist()), protocol, relay)
    mean_power, derating = EnergyModel(1.0, 0.0, model.relay), 10 ** (-margin.item() / 10)
    found = Scheduler(model, mean_power, method == "exact", derating).run(
        gains.reshape(-1, m, n, 4),
        nodes.reshape(-1, m + 2 * n),
        None if pairs is None else _allocations(pairs, gains.shape[:-1], radio).reshape(-1, m, n),
        None if partner is None else _broadcast(partner, shape, 1).reshape(-1, m),
    )
    blocks, totals = found.blocks.reshape(*shape, m), found.totals.reshape(shape)
    return Schedule(
        partner=blocks["partner"].copy(),
        theta=blocks["theta"].copy(),
        power_w=np.stack([blocks["p_p"], blocks["p_r"], blocks["p_s"]], axis=-1),
        wsp=totals["wsp"].copy(),
        outages=totals["outages"].copy(),
        node_power_w=found.drawn.reshape(nodes.shape),
    )


def _node_weights(weights: ArrayLike, m: int, n: int) -> np.ndarray:
    given = non_negative("weights", weights)
    if given.shape[-1:] not in ((3,), (m + 2 * n,)):
        raise InputError(
            f"weights must have shape (..., 3) for the PT, SR and ST, or (..., {m + 2 * n}) for "
            f"each node, not {given.shape}."
        )
    if not given.any(axis=-1).all():
        raise InputError("A network's weights are all zero. Make at least one positive.")
    return given.repeat([m, n, n], axis=-1) if given.shape[-1] == 3 else given


def _broadcast(array: np.ndarray, shape: tuple[int, ...], own: int) -> np.ndarray:
    whole = shape + array.shape[-own:]
    return array if array.shape == whole else np.broadcast_to(array, whole)


def _allocations(pairs: Allocation, shape: tuple[int, ...], radio: Radio) -> np.ndarray:
    if not isinstance(pairs, Allocation):
        raise InputError(f"pairs must be a wsp_env.Allocation, not {type(pairs).__name__}.")
    found = tuple(np.shape(field) for field in (pairs.theta, pairs.power_w, pairs.wsp))
    if found != (shape, (*shape, 3), shape):
        raise InputError(f"pairs must hold {shape} allocations, not {found[0]}.")
    allocations, feasible = np.zeros(shape, PAIR_ALLOCATION), np.asarray(pairs.wsp) != np.inf
    non_negative("pairs.wsp", np.where(feasible, pairs.wsp, 0))
    level_indices(radio, np.asarray(pairs.theta), np.asarray(pairs.power_w), feasible)
    allocations["theta"], allocations["wsp"] = pairs.theta, pairs.wsp
    allocations["p_p"], allocations["p_r"], allocations["p_s"] = np.moveaxis(pairs.power_w, -1, 0)
    return allocations
