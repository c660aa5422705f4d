"""From a caller's decision to a checked one, and from an action back to that."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import non_negative, partners, real_array
from wsp_env.codings.action_decoder import ActionDecoder, CheckedDecision
from wsp_env.compilation.programs import Program
from wsp_env.errors import InputError
from wsp_env.simulator.decision import Control, make_decision
from wsp_env.simulator.number_codes import weight_codes
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.allocation.levels import level_indices

_NONE: np.ndarray = np.zeros(0)
_NEEDS = {
    "matching": ("partner",),
    "allocation": ("theta", "power_w"),
    "weights": ("weights",),
    "rates": ("rates",),
    "margins": ("margins_db",),
}


def check_decision(
    actions: ActionDecoder,
    control: Control,
    seen: Observation,
    leading: tuple[int, ...],
    given: dict[str, ArrayLike | None],
) -> CheckedDecision:
    """The arguments of `encode_action`, for flat `seen` observations that had shape `leading`."""
    needed = [name for part, names in _NEEDS.items() if getattr(control, part) for name in names]
    if missing := [name for name in needed if given[name] is None]:
        raise InputError(f"This task's action needs {' and '.join(missing)}.")
    m, n = actions.m, actions.n

    def shaped(name: str, *forms: tuple[int, ...]) -> np.ndarray:
        """The argument as (B, *form). One without the leading shape serves all observations."""
        array = real_array(name, given[name])  # type: ignore[arg-type]
        for start in (leading, ()):
            for form in forms:
                if array.shape == (*start, *form):
                    return np.broadcast_to(array, (*leading, *form)).reshape(-1, *form)
        shapes = " or ".join(str((*leading, *form)) for form in dict.fromkeys(forms))
        raise InputError(f"{name} must have shape {shapes}, not {array.shape}.")

    partner = played = seen.partner
    if given["partner"] is not None and not control.weights:
        shaped("partner", (m,))
        given = given | {"partner": partners(given["partner"], n)}
        partner = shaped("partner", (m,)).astype(np.int64)
        if control.matching:
            played = np.where(seen.frame_position[:, None] > 0, played, partner)
    levels = codes = rates = margins_db = _NONE
    if control.allocation:
        theta = shaped("theta", (m,), (m, n))
        power_w = shaped("power_w", (*theta.shape[1:], 3))
        if theta.ndim == 2:
            _warn_of_other_pairs(actions, seen, partner, played)
            theta, power_w = theta[:, :, None].repeat(n, 2), power_w[:, :, None].repeat(n, 2)
        used = (played[..., None] == np.arange(n)) & (partner == played)[..., None]
        if (theta[used] == 0).any():  # as `allocate` and `schedule` report an infeasible pair
            used &= (theta != 0) | actions.feasible(seen)
        whole = (*leading, m, n)
        arrays = theta.reshape(whole), power_w.reshape(*whole, 3), used.reshape(whole)
        levels = level_indices(seen.scenario.radio, *arrays).reshape(-1, m, n, 4)
    if control.weights:
        weights = non_negative("weights", shaped("weights", (m + 2 * n,), (3,)))
        if not weights.any(axis=-1).all():
            raise InputError("The weights are all zero. Make at least one positive.")
        codes = weight_codes(weights.repeat([m, n, n], -1) if weights.shape[-1] == 3 else weights)
    if control.rates:
        rates = non_negative("rates", shaped("rates", (m, 2), (m + n,)))
        if rates.ndim == 2:
            of_partners = np.take_along_axis(rates[:, m:], played, axis=1)
            rates = np.stack([rates[:, :m], of_partners], axis=-1)
        rates = np.minimum(rates, seen.owed)
    if control.margins:
        margins_db = shaped("margins_db", (m, n, 4), (4,), ())
        if not np.isfinite(margins_db).all():
            raise InputError("margins_db must be finite.")
        for_all = margins_db if margins_db.ndim == 4 else margins_db.reshape(len(played), 1, 1, -1)
        margins_db = np.broadcast_to(for_all, (len(played), m, n, 4))
    chosen = partner if control.matching else played
    return CheckedDecision(chosen, played, levels, codes, rates, margins_db)


def _warn_of_other_pairs(
    actions: ActionDecoder, seen: Observation, partner: np.ndarray, played: np.ndarray
) -> None:
    other = (partner != played) & (played >= 0)
    if other.any():
        feasible = np.take_along_axis(actions.feasible(seen), played[..., None], axis=2)[..., 0]
        if (other & feasible).any():
            warnings.warn(
                "The observation's matching is supplied or held, and is not `partner`, so θ and "
                "the powers go to other pairs. Pass the observation's partner to schedule.",
                stacklevel=2,
            )


def decode_decision(
    actions: ActionDecoder, seen: Observation, values: np.ndarray
) -> CheckedDecision:
    """What the simulator would make of (B, box_size) `values`."""
    num_envs, m, n = len(values), actions.m, actions.n
    decision = make_decision(num_envs, m, n)
    decision.partner[...] = seen.partner
    Program(actions.calls(np.array(values, np.float64), seen, decision)).run(0, num_envs)
    allocations = decision.allocations
    power_w = np.stack([allocations["p_p"], allocations["p_r"], allocations["p_s"]], axis=-1)
    levels = level_indices(
        seen.scenario.radio, allocations["theta"], power_w, allocations["theta"] > 0
    )
    partner, levels = decision.partner, levels[:, :, None].repeat(n, axis=2)
    return CheckedDecision(partner, partner, levels, *decision[2:])


def differs(
    actions: ActionDecoder,
    control: Control,
    seen: Observation,
    one: CheckedDecision,
    other: CheckedDecision,
) -> bool:
    """Whether the coming subframe would go differently under the two decisions."""
    feasible = actions.feasible(seen) if control.matching or control.allocation else False
    pairs = [feasible & (w.played[..., None] == np.arange(actions.n)) for w in (one, other)]
    checks = {
        "matching": lambda: np.array_equal(*pairs),
        "allocation": lambda: np.array_equal(one.levels[pairs[0]], other.levels[pairs[0]]),
        "weights": lambda: np.allclose(one.weight_codes, other.weight_codes, 0, 1e-5),
        "margins": lambda: np.allclose(one.margins_db, other.margins_db, 0, 1e-3),
        "rates": lambda: np.allclose(
            one.rates[seen.subframes_left > 1], other.rates[seen.subframes_left > 1], 1e-4, 1e-4
        ),
    }
    return not all(same() for part, same in checks.items() if getattr(control, part))
