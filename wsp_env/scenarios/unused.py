"""Finding keys that were set, but that the rest of a scenario leaves without effect."""

from collections.abc import Iterator

from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.sections import PathLoss

_HEIGHTS = ("base_height_m", "device_height_m")
_FORMULA_KEYS = {
    "power_law": ("exponent",),
    "uma": ("line_of_sight", *_HEIGHTS),
    "umi": ("line_of_sight", *_HEIGHTS),
    "hata": ("area", "large_city", *_HEIGHTS),
    "cost231": ("area", "large_city", *_HEIGHTS),
}


def unused_keys(scenario: Scenario) -> list[str]:
    """A sentence for each key that differs from its default to no effect."""
    found = []
    for name, keys, reason in _ignored(scenario):
        table = getattr(scenario, name)
        for key in keys:
            by_model = isinstance(table, PathLoss) and key != "model"
            usual = PathLoss(model=table.model) if by_model else type(table)()
            if getattr(table, key) != getattr(usual, key):
                found.append(f"{name}.{key} has no effect {reason}.")
    return found


def _ignored(s: Scenario) -> Iterator[tuple[str, list[str], str]]:
    """Each table, with keys of it that are ignored, and why."""
    if s.trace is not None:
        for name in ("geometry", "path_loss", "device_path_loss", "fading", "noise"):
            yield name, list(dict(getattr(s, name) or {})), "on a trace, whose gains are fixed"
        return
    if s.fading.model != "rician":
        keys = ["k_factor_db"] + ["correlation"] * (s.fading.model == "none")
        yield "fading", keys, f"with fading.model = '{s.fading.model}'"
    if s.geometry.positions is not None:
        yield "geometry", ["layout", "secondary_distance_m"], "with given positions"
    for name in ("path_loss", "device_path_loss"):
        if (table := getattr(s, name)) is not None:
            others = {key for keys in _FORMULA_KEYS.values() for key in keys}
            others -= set(_FORMULA_KEYS[table.model])
            yield name, sorted(others), f"with {name}.model = '{table.model}'"
