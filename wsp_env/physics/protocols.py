"""The formulas that differ between decode-and-forward and amplify-and-forward relaying.

Kernels know a protocol by `amplifies`, which is None or True. The two differ in type, so each
`is None` below is settled when the caller is compiled, and decode-and-forward compiles nothing of
amplify-and-forward. That works only on a function's own argument.
"""

from typing import NamedTuple

from wsp_env.compilation.kernels import inline
from wsp_env.errors import unknown
from wsp_env.physics.amplify_and_forward import (
    amplified_price,
    amplified_snr,
    least_source,
    second_hop_snr,
)
from wsp_env.physics.link import PP, PS, Pair, inverse, primary_snr, snr_price

Amplifies = bool | None


class Protocol(NamedTuple):
    """How the relay forwards."""

    amplifies: Amplifies
    method: str  # the default method of `allocate`
    first_phase: tuple[int, ...]  # p_p times the sum of these gains is a ceiling on the SNR


PROTOCOLS = {"df": Protocol(None, "newton", (PS,)), "af": Protocol(True, "exact", (PP, PS))}


def find_protocol(name: str) -> Protocol:
    """The protocol of this name."""
    if not isinstance(name, str) or name not in PROTOCOLS:
        raise unknown("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]


@inline
def received_snr(pair: Pair, p_p: float, p_r: float, amplifies: Amplifies) -> float:
    """The SNR that sets the primary's rate."""
    if amplifies is None:
        return primary_snr(pair, p_p, p_r)
    return amplified_snr(pair, p_p, p_r)


@inline
def least_snr_price(pair: Pair, amplifies: Amplifies) -> float:
    """No powers bring the primary a unit of SNR for less weighted power than this."""
    if amplifies is None:
        return snr_price(pair)
    return amplified_price(pair)


@inline
def source_needs(pair: Pair, snr: float, p_max: float, amplifies: Amplifies) -> tuple[float, float]:
    """Two figures for the PT's power.

    The first is the power for a unit of SNR in the first phase. The second is the least power that
    reaches `snr` when the relay sends at `p_max`.
    """
    if amplifies is None:
        return pair.per_ps, (snr - pair.sp * p_max) * pair.per_pp
    return inverse(pair.pp + pair.ps), least_source(pair, snr, p_max)


@inline
def relay_needs(
    pair: Pair, snr: float, p_p: float, p_max: float, amplifies: Amplifies
) -> tuple[float, float]:
    """The relay's power for a unit of SNR, and how much of `snr` it is spared after `p_p`.

    An amplifying relay may have a dead hop, so its unit is capped: `snr` takes at most `p_max`.
    """
    if amplifies is None:
        return pair.per_sp, pair.pp * p_p
    unit, needed = min(pair.per_sp, p_max * inverse(snr)), second_hop_snr(pair, snr, p_p)
    return unit, snr - (needed * (pair.per_sp / unit) if needed > 0 else needed)
