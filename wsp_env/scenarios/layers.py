"""Applying changes to a scenario: a file's keys to its base, or overrides to their source.

The result depends only on the scenario's values, and never on how they were written. A built-in
name, a dict, a `Scenario` and its printed file therefore all give the same result for one change.
For that to hold, a path-loss key whose value equals the one that it would inherit counts as
inherited, so it changes when the value that it inherits does.
"""

from typing import Any, NamedTuple

from pydantic import ValidationError

from wsp_env.scenarios.sections import FORMULA_KEYS, PathLoss

Table = dict[str, Any]

_MAIN, _DEVICE, _HARVEST = "path_loss", "device_path_loss", "energy.harvest_w"
_ALWAYS_PRINTED = set(PathLoss().model_dump(exclude_none=True))


class Draft(NamedTuple):
    """A scenario that is not yet validated."""

    data: Table
    preset: Table  # what a built-in base gave, by dotted key
    notes: tuple[str, ...] = ()


def merge(base: Table, changes: Table) -> Table:
    """`base` with these changes. A table changes only the keys that it gives."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            value = merge(old, value)
        merged[key] = value
    return merged


def flatten(data: Table) -> Table:
    """The top-level values, and those in each table under dotted keys."""
    flat: Table = {}
    for name, value in data.items():
        inner = value.items() if isinstance(value, dict) else None
        flat |= {name: value} if inner is None else {f"{name}.{key}": v for key, v in inner}
    return flat


def inherit_path_loss(data: Table) -> Table:
    """Start `device_path_loss` from `path_loss`, unless it names another model."""
    base, device = data.get(_MAIN, {}), data.get(_DEVICE)
    if isinstance(base, dict) and isinstance(device, dict):
        model = base.get("model", PathLoss().model)
        if device.get("model", model) == model:
            if device.get("decorrelation_m") is None:  # a file cannot tell None from no key
                device = device | {"decorrelation_m": base.get("decorrelation_m")}
            return data | {_DEVICE: base | device}
    return data


def overlay(below: Draft, changes: Table) -> Draft:
    """`below` with a user's changes."""
    given = flatten(changes)
    preset = {k: v for k, v in below.preset.items() if k not in given or given[k] != v}
    below = below._replace(notes=(*below.notes, *_relay_notes(below.data, given)))
    if _changes_form(flatten(below.data).get(_HARVEST), given.get(_HARVEST)):
        below = below._replace(data=merge(below.data, {"energy": {"harvest_w": 0.0}}))
    before = _path_losses(below.data) if changes.keys() & {_MAIN, _DEVICE} else {}
    if not before:
        return Draft(merge(below.data, changes), preset, below.notes)
    data = merge(below.data | _own_keys(before, given.get("path_loss.model")), changes)
    notes = list(below.notes)
    for name, after in _path_losses(data).items():
        written = below.data.get(name) or {}
        if written.keys() >= _ALWAYS_PRINTED:
            continue
        for key in (k for k in written if f"{name}.{k}" not in given):
            old, new = getattr(before[name], key), getattr(after, key)
            if old == new:
                data[name] = data[name] | {key: old}
            else:
                notes.append(
                    f"{name}.{key} changes from {old!r} to {new!r}: it held the value that it "
                    "inherits, so it follows. To keep it, give it again beside the change."
                )
    return Draft(data, preset, tuple(notes))


def _changes_form(old: Any, new: Any) -> bool:
    """Whether a harvest file replaces a daily cycle or the reverse, so that no key carries over."""
    are_tables = isinstance(old, dict) and isinstance(new, dict)
    return are_tables and ("mean_w" if "file" in old else "file") in new


def _relay_notes(below: Table, given: Table) -> list[str]:
    """A trace holds the links of one relay, which a change of `relay` cannot reach."""
    recorded = below.get("relay", "sr")
    kept = below.get("trace") and not given.keys() & {"trace", "trace.file"}
    if not kept or given.get("relay", recorded) == recorded:
        return []
    return [
        f"relay changes who pays, but the trace's ps and sp stay the links of relay = {recorded!r}."
        " Make another trace with `wsp trace --relay`."
    ]


def _path_losses(data: Table) -> dict[str, PathLoss]:
    """The path-loss tables in full, or nothing if one is not valid as it stands."""
    tables: Table = {_MAIN: {}} | inherit_path_loss(data)
    names = [name for name in (_MAIN, _DEVICE) if tables.get(name) is not None]
    try:
        return {name: PathLoss.model_validate(tables[name]) for name in names}
    except ValidationError:
        return {}


def _own_keys(tables: dict[str, PathLoss], new_model: Any) -> dict[str, Table]:
    """The tables without the values that they would inherit."""
    own = {
        name: {"model": table.model} | _differences(table, PathLoss(model=table.model))
        for name, table in tables.items()
    }
    main, device = tables.get(_MAIN), tables.get(_DEVICE)
    if main and device and device.model == main.model:
        apart = _differences(device, main)
        lost = FORMULA_KEYS[main.model] - FORMULA_KEYS.get(str(new_model or main.model), set())
        if not lost & apart.keys():  # or else the device links keep the model that reads their keys
            own[_DEVICE] = apart
    return own


def _differences(table: PathLoss, usual: PathLoss) -> Table:
    return {key: value for key, value in table if value != getattr(usual, key)}
