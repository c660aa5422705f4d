"""Finding keys that were set, but that the rest of a scenario leaves without effect."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wsp_env.scenarios.energy import Energy
from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.sections import FORMULA_KEYS, PathLoss

_Ignored = Iterator[tuple[Iterable[str], str]]  # dotted keys, and why they are ignored

_CHANNEL_TABLES = ("geometry", "path_loss", "device_path_loss", "fading", "noise")
_DEFAULT = Scenario()


def unused_keys(scenario: Scenario, own_channel: bool = False) -> list[str]:
    """A sentence for each key that a user set to no effect. A built-in base's keys do not count.

    With `own_channel`, the gains come from a user's model.
    """
    reasons: dict[str, str] = {}
    for keys, reason in _ignored(scenario, own_channel):
        for key in keys:
            if was_set(scenario, key):
                reasons.setdefault(key, reason)
    return [f"{key} has no effect {reason}." for key, reason in reasons.items()]


def was_set(s: Scenario, key: str) -> bool:
    """Whether a user gave this dotted key a value that neither its default nor a base has."""
    name, _, inner = key.rpartition(".")
    table: Any = getattr(s, name) if name else s
    usual = getattr(_DEFAULT, name) if name else _DEFAULT
    if name == "device_path_loss" and (inner == "model" or table.model == s.path_loss.model):
        usual = s.path_loss
    elif isinstance(table, PathLoss) and inner != "model":
        usual = PathLoss(model=table.model)
    given = s._preset.values.get(key, getattr(usual, inner, None))
    if isinstance(given, dict) and key == "energy.harvest_w":
        given = Energy.model_validate({inner: given}).harvest_w
    return bool(getattr(table, inner) != (tuple(given) if isinstance(given, list) else given))


def _keys(s: Scenario, *tables: str) -> list[str]:
    return [f"{name}.{key}" for name in tables for key in dict(getattr(s, name) or {})]


def _ignored(s: Scenario, own_channel: bool) -> _Ignored:
    if own_channel:
        keys = ["carrier_hz", *_keys(s, *_CHANNEL_TABLES, "trace")]
        yield keys, "beside channel=, unless that model reads it"
    elif s.trace is not None:
        yield ["carrier_hz", *_keys(s, *_CHANNEL_TABLES)], "on a trace, whose gains are fixed"
    else:
        yield from _ignored_by_geometry(s)
        yield from _ignored_by_fading(s)
        yield from _ignored_by_path_loss(s)
    if not s.blockage.loss_db:
        yield _keys(s, "blockage")[1:], "without blockage.loss_db"
    mean_w = 1.0 if s.energy.mean_harvest_w is None else s.energy.mean_harvest_w
    if np.any(mean_w) and not s.per_node(mean_w)[np.isfinite(s.node_battery_j)].any():
        yield ["energy.harvest_w"], "on nodes without a battery. Set battery_j"
    if s.relay == "st":
        of_sr, of_st = s.node_weights[s.sr_nodes], s.node_weights[s.relay_nodes]
        if ((of_sr != of_st) & (of_sr != 0) & (of_sr != 1)).any():
            yield ["weights"], "on an SR's power with relay = 'st', where no SR sends"
    if s.radio.p_min_dbm == s.radio.p_max_dbm:
        yield ["radio.power_step_db"], "with a single power"


def _ignored_by_geometry(s: Scenario) -> _Ignored:
    geometry = s.geometry
    if geometry.positions is not None:
        yield ["geometry.layout", "geometry.secondary_distance_m"], "with given positions"
        if not geometry.speed_m_s:
            yield ["geometry.radius_m"], "with given positions that do not move"
    elif (geometry.secondary_distance_m or 0) >= 2 * geometry.radius_m:
        yield ["geometry.secondary_distance_m"], "when it is as wide as the cell"


def _ignored_by_fading(s: Scenario) -> _Ignored:
    fading = s.fading
    if fading.model != "rician":
        keys = ["fading.k_factor_db", "fading.rician_share"]
        keys += ["fading.correlation"] * (fading.model == "none")
        yield keys, f"with fading.model = '{fading.model}'"
    if fading.model != "none" and fading.correlation != "jakes" and s.geometry.speed_m_s:
        reason = (
            "on how fast the channel fades: a numeric fading.correlation sets that, so movement "
            "changes only path loss and shadowing. For Doppler, set fading.correlation = 'jakes'"
        )
        yield ["geometry.speed_m_s"], reason
    is_still = not (s.geometry.speed_m_s or s.blockage.loss_db)
    if is_still and (fading.model == "none" or fading.correlation in (1, "jakes")):
        yield (
            ["report.delay"] + ["report.period"] * (not s.report.error_db),
            "on a channel that never changes, unless channel= replaces it",
        )


def _ignored_by_path_loss(s: Scenario) -> _Ignored:
    tables = {"path_loss": s.path_loss, "device_path_loss": s.device_path_loss}
    if not s.has_doppler and all(t.model == "power_law" for t in tables.values() if t):
        yield ["carrier_hz"], "under the power law, unless users move under 'jakes' fading"
    for name, table in tables.items():
        if table is None:
            continue
        others = set().union(*FORMULA_KEYS.values()) - FORMULA_KEYS[table.model]
        yield [f"{name}.{key}" for key in sorted(others)], f"with {name}.model = '{table.model}'"
        if table.model == "cost231" and (table.area == "open" or not table.large_city):
            yield [f"{name}.area"], "in COST-231, beyond the 3 dB of an urban large city"
        if not (table.shadowing_db and s.geometry.speed_m_s):
            yield [f"{name}.decorrelation_m"], "without both shadowing and movement"
