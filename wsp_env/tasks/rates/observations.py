"""The learner's observation in Rates: a row for each primary with its partner."""

import math

import numpy as np

from wsp_env.codings.feature_rows import (
    FADING_MEANING,
    IN_DB,
    UNIT_DB,
    RowEncoder,
    Sizes,
    bounded,
    finish_rows,
    observed_partner,
)
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import HOPS, PP, PS, SP, SS, Pair, inverse
from wsp_env.physics.protocols import PROTOCOLS, Amplifies, least_snr_price, received_snr
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import axis_labels
from wsp_env.simulator.number_codes import GAIN_UNIT_DB, gain_of, to_db, weight_of
from wsp_env.tasks.rates.debts import SPENDING

_PRICE_UNIT_DB = 6.0
_LINKS = ("primary", "secondary")
_FEATURES = {
    **{
        f"snr_price_{link}": (
            f"the weighted power that a unit of SNR costs the {link} link on the reported gains, "
            f"relative to what it costs on the mean gains, in dB divided by {_PRICE_UNIT_DB:g}"
        )
        for link in _LINKS
    },
    "mean_price_ratio": (
        "the weighted power that a unit of SNR costs the primary link on the mean gains, relative "
        f"to what it costs the secondary link, {IN_DB}"
    ),
    **{f"fading_{hop}": FADING_MEANING for hop in HOPS},
    **{
        f"behind_{link}": (
            f"2·(x − 1), where x is the rate at which the {link} link must now send to finish in "
            "time, divided by its required rate"
        )
        for link in _LINKS
    },
    "extra_load": (
        "the load 2·R_p + R_s at which both links would finish in time, minus the load at their "
        "required rates, in bit/s/Hz divided by 3"
    ),
    "spare_load": (
        "(x − 8) / 8, where x is how much more load full power could carry now than the links "
        "need to finish in time, in bit/s/Hz"
    ),
    "time_left": "2·x − 1, where x is the share of the frame that is left",
    "urgency": "2 divided by the number of subframes that are left in the frame",
    "alone": "1 if the primary has no partner, and otherwise 0",
    **{name: f"log10(1 + x) − 1, where x is {wsp}" for name, wsp in SPENDING.items()},
}
_WIDTH, _index = len(_FEATURES), list(_FEATURES).index
_SNR_PRICE, _MEAN_PRICES = _index("snr_price_primary"), _index("mean_price_ratio")
_FADING, _BEHIND, _LOAD = _index("fading_pp"), _index("behind_primary"), _index("extra_load")
_SPARE, _LEFT, _URGENCY = _index("spare_load"), _index("time_left"), _index("urgency")
_ALONE, _SPENT = _index("alone"), _index("spent")


@inline
def _pair(raw: np.ndarray, at: int, w_pt: float, w_sr: float, w_st: float, alone: bool) -> Pair:
    """A direct transmission is a pair whose relay decodes everything and never helps."""
    pp = gain_of(raw[at + PP])
    ps, sp, ss = (
        (pp, 0.0, pp)
        if alone
        else (gain_of(raw[at + PS]), gain_of(raw[at + SP]), gain_of(raw[at + SS]))
    )
    return Pair(
        pp, ps, sp, ss, inverse(pp), inverse(ps), inverse(sp), inverse(ss), w_pt, w_sr, w_st
    )


@inline
def _ratio(one: float, other: float, unit_db: float) -> float:
    return bounded(to_db(max(one, 1e-150) / max(other, 1e-150)) / unit_db)


@step_kernel
def _fill(
    sizes: Sizes,
    owed_at: int,
    spent_at: int,
    qos: tuple[float, float],
    times: tuple[int, int],
    p_max: float,
    amplifies: Amplifies,
    raw: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    starts, (per_frame, per_episode) = sizes.starts, times
    for b in range(start, stop):
        codes = raw[b]
        left = per_frame - np.rint(np.float64(codes[starts.frame_position]) * per_frame)
        remaining = per_episode - np.rint(np.float64(codes[starts.subframe]) * per_episode)
        left = min(left, remaining) if remaining > 0 else left
        for m in range(sizes.primaries):
            row, n = out[b, m * _WIDTH :], observed_partner(sizes, codes, m)
            alone, at, sr = n < 0, 4 * (m * sizes.secondaries + max(n, 0)), sizes.primaries + n
            w_pt = w_sr = w_st = weight_of(codes[starts.weights + m])
            if not alone:
                w_sr = weight_of(codes[starts.weights + sizes.first_relay + n])
                w_st = weight_of(codes[starts.weights + sr + sizes.secondaries])
            now = _pair(codes, starts.gain_to_noise + at, w_pt, w_sr, w_st, alone)
            usual = _pair(codes, starts.mean_gain_to_noise + at, w_pt, w_sr, w_st, alone)
            price, usual_price = least_snr_price(now, amplifies), least_snr_price(usual, amplifies)
            row[_SNR_PRICE] = _ratio(price, usual_price, _PRICE_UNIT_DB)
            row[_SNR_PRICE + 1] = _ratio(now.per_ss, usual.per_ss, _PRICE_UNIT_DB)
            row[_MEAN_PRICES] = _ratio(usual_price, w_st * usual.per_ss, UNIT_DB)
            for k in range(4):
                fading = (
                    codes[starts.gain_to_noise + at + k] - codes[starts.mean_gain_to_noise + at + k]
                )
                row[_FADING + k] = bounded(fading * GAIN_UNIT_DB / UNIT_DB) * (k == PP or not alone)
            load = 0.0
            for link in range(2):
                pace = np.float64(codes[owed_at + 2 * m + link]) * per_frame / left
                row[_BEHIND + link] = bounded(2 * (pace - 1))
                load += (pace - 1) * qos[link] * ((2 - link) if not alone else 1 - link)
            row[_LOAD] = bounded(load / 3)
            even = qos[0] if alone else 2 * qos[0] + qos[1]
            weakest = p_max * min(received_snr(now, 1.0, 1.0, amplifies), now.ss)
            row[_SPARE] = bounded((math.log2(1 + weakest) - even - load - 8) / 8)
            row[_LEFT], row[_URGENCY], row[_ALONE] = 2 * left / per_frame - 1, 2 / left, alone
            for account in range(2):
                row[_SPENT + account] = bounded(codes[spent_at + account] - 1)
        finish_rows(sizes, codes, out[b])


class DebtRows(RowEncoder):
    """What SNR costs each link now, how far it is behind an even pace, and the time left."""

    features = _FEATURES

    @staticmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """See `RowEncoder`."""
        return axis_labels(scenario, "primary")

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """See `ObservationEncoder`."""
        s, starts = self.scenario, map(self.layout.start, ("owed", "spent"))
        times, amplifies = (s.subframes_per_frame, s.subframes), PROTOCOLS[s.protocol].amplifies
        constants = self.sizes(), *starts, s.qos, times, s.radio.p_max_w, amplifies
        return [_fill.bind(*constants, raw, observations)]
