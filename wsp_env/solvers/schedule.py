"""`schedule`: the letter's whole scheme, for networks of the caller's choosing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import common_shape, non_negative, partners, vectors
from wsp_env.errors import InputError, unknown
from wsp_env.physics.link import PT, SR, ST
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
    """The matching and the allocations of a batch of networks, as `schedule` returns them.

    Attributes:
        partner: (..., M) each primary's secondary, or -1 if it transmits directly or is silent.
        theta: (..., M) each pair's time split θ, or 0 for a primary without a partner.
        power_w: (..., M, 3) the powers of the PT, the relay and the ST, in watts. A direct
            transmission has only the first.
        wsp: (...) the network's weighted sum power, in watts.
        outages: (...) the number of links that miss their rates on the given gains. A secondary
            without a partner is one of them.
        node_power_w: (..., M + 2N) each node's radiated power in watts, averaged over the subframe.
            The PTs come first, then the SRs, then the STs.

    Example:
        >>> import numpy as np
        >>> from wsp_env import schedule
        >>> plan = schedule(np.full((2, 3, 4), 1e6))  # one secondary finds no primary
        >>> plan.power_w.shape, plan.node_power_w.shape, int(plan.outages)
        ((2, 3), (8,), 1)
    """

    partner: np.ndarray
    theta: np.ndarray
    power_w: np.ndarray
    wsp: np.ndarray
    outages: np.ndarray
    node_power_w: np.ndarray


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
    """Run the letter's whole scheme on networks of M primaries and N secondaries.

    It allocates every pair, and then finds the matching that serves the most links. Among such
    matchings, it takes the one with the least weighted sum power (WSP). A primary without a partner
    transmits directly if it can, over the gain `gain_to_noise[..., m, 0, 0]`, and that transmission
    is counted too. Leading dimensions, written "...", hold a batch of networks.

    Args:
        gain_to_noise: (..., M, N, 4) power gains over noise power, in 1/W and not in dB. The last
            axis holds the hops pp, ps, sp and ss, as in `allocate`.
        weights: (..., 3) weights for all PTs, SRs and STs, or (..., M + 2N) with one for each node.
        qos: The required rates of a primary and of a secondary, in bit/s/Hz. They are the same for
            all networks.
        method: The method that allocates each pair, as in `allocate`.
        radio: The power limits, and the levels of the powers and of the time split θ.
        protocol: "df" for decode-and-forward, or "af" for amplify-and-forward.
        relay: "sr" or "st", the secondary's node that relays. The hops ps and sp are that node's,
            and its weight prices the relaying.
        partner: (..., M) a matching to keep, with each primary's secondary or -1. A pair of it that
            cannot be served counts as unmatched.
        pairs: An `Allocation` of shape (..., M, N) to match on, in place of those of `method`.
        fade_margin_db: Plan on gains that are this many dB lower. A pair or a direct transmission
            that can be served only without the margin sends at full power. This needs the method
            "newton" or "exact". With `pairs`, it applies only to direct transmissions.

    Returns:
        A `Schedule` with the same leading dimensions.

    Example:
        >>> import numpy as np
        >>> from wsp_env import schedule
        >>> gains = np.full((2, 2, 4), 1e6)
        >>> gains[0, 1, 1:] = gains[1, 0, 1:] = 1e8  # these two pairs have strong hops
        >>> plan = schedule(gains, qos=(3, 3))
        >>> plan.partner.tolist(), int(plan.outages)
        ([1, 0], 0)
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
        raise InputError("fade_margin_db must be one number, and needs method 'newton' or 'exact'.")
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
    power_w = np.empty((*shape, m, 3))
    power_w[..., PT], power_w[..., SR], power_w[..., ST] = (
        blocks["p_p"],
        blocks["p_r"],
        blocks["p_s"],
    )
    return Schedule(
        partner=blocks["partner"].copy(),
        theta=blocks["theta"].copy(),
        power_w=power_w,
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
    if np.count_nonzero(given) < given.size and not given.any(axis=-1).all():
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
