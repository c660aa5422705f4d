"""Mixes: functions that draw the scenarios for one agent to train on."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wsp_agents.transfer import (
    REPORTS_DRAWN,
    TOP_SPEED_M_S,
    VARIED,
    equivalent_speed_m_s,
    keys_held_by_mix,
)
from wsp_env import Scenario, load_scenario
from wsp_env.errors import unknown
from wsp_env.toolkit import Codings, ScenarioSource, Task, load_factory

# Takes a generator and the run's own codings, whose `task` and `scenario` it may read.
Mix = Callable[[np.random.Generator, Codings], ScenarioSource]

MIX_VERSION = 2  # of `varied`

_RATES = ("qos_primary", "qos_secondary")
_CHANNEL = ("fading", "geometry", "subframe_s", "carrier_hz")  # which `_same_report` sets
_BASES = ("network", "urban", "lpwan")
_ONE_PRIMARY = [(1, 1), (1, 1), (1, 1), (1, 3)]
_NETWORKS = [(1, 2), (2, 2), (2, 2), (2, 3), (3, 3)]
_LARGER = [(2, 2), (2, 4), (3, 6), (4, 4)]


def varied(rng: np.random.Generator, own: Codings, version: int = MIX_VERSION) -> Scenario:
    """The run's own scenario, or a built-in one with other sizes, rates, radio, noise and weights.

    An agent sees neither the protocol nor how fast its report ages, so the protocol and the report
    stay the run's own. With an imperfect report, so does whatever makes the channel change.
    The harvest stays too. If it is measured, given for each node or a user's own model, the channel
    and the size of the network stay with it.

    Margins is the exception: its agent sees past reports, so their timing and the channel vary.

    With an imperfect report, version 1 kept only the fading and the speed of the channel, and it
    drew batteries only in Weights. It remains for resuming the runs that began with it.
    """
    given, task, is_current = own.scenario, own.task, version > 1
    longest = given.subframes if is_current and (given.trace or given.harvest_file) else math.inf
    if task.control.margins:
        return load_scenario(given, **_other_law(rng, given, longest))
    if rng.random() < (0.1 if task.control.matching else 0.4):
        subframes = _subframes(rng, task, given.subframes_per_frame)
        return load_scenario(given, subframes=min(subframes, longest))
    keeps_channel = is_current and not given.report.is_perfect and not _fading_varies(given)
    keeps_channel |= _harvest_fits_one_network(given)
    if keeps_channel:  # no built-in scenario changes as this one does
        subframes = _subframes(rng, task, given.subframes_per_frame)
        base, keys = given, dict[str, Any](subframes=min(subframes, longest))
    else:
        base, keys = _built_in_network(rng, task)
        keys |= {k: v for k, v in keys_held_by_mix(given).items() if not k.startswith(_CHANNEL)}
        if not given.report.is_perfect:
            keys |= _same_report(given, is_current)
    if rng.random() < 0.6:
        keys |= _rates_and_radio(rng, base)
    nodes = keys.get("primaries", base.primaries) + 2 * keys.get("secondaries", base.secondaries)
    spread = 10 ** (-rng.choice([0, 0, 0.6, 2]) * rng.random(nodes))
    if base.relay == "st":  # no SR sends, so its weight would have no effect
        spread[base.sr_nodes] = 1
    if task.aim != "lifetime":
        keys["weights"] = spread.tolist()
    if keeps_channel:
        keys["battery_j"] = (given.node_battery_j * spread**0.3).tolist()
    elif task.aim == "lifetime" or (is_current and given.has_batteries):
        # These last for some hundreds of subframes.
        usual_j = keys.get("subframe_s", base.subframe_s) * rng.uniform(0.1, 0.5)
        keys["battery_j"] = (usual_j * spread**0.3).tolist()
    return load_scenario(base, **keys)


def _other_law(rng: np.random.Generator, given: Scenario, longest: float) -> dict[str, Any]:
    """Changes to the report and the channel's law, which an agent of Margins must infer."""
    frame = given.subframes_per_frame
    keys: dict[str, Any] = {
        "subframes": min(frame * -(-int(rng.integers(30, 70)) // frame), longest)
    }
    if rng.random() < 0.3:
        return keys
    if rng.random() < 0.6:
        keys |= {key: rng.choice(values).item() for key, values in REPORTS_DRAWN.items()}
    if rng.random() < 0.25:
        keys |= _rates_and_radio(rng, given)
    if given.trace is not None:
        return keys
    scale = TOP_SPEED_M_S / equivalent_speed_m_s(given, TOP_SPEED_M_S)
    speeds = rng.choice([(0.1, 3), (0.5, 8), (0.5, 8), (2, TOP_SPEED_M_S)])
    keys |= {
        "geometry.speed_m_s": (scale * speeds).tolist(),
        "fading.model": "rician",
        "fading.correlation": "jakes",
        "fading.k_factor_db": [-5, rng.uniform(0, 15)],
        "fading.rician_share": rng.uniform(0.05, 0.95),
        "blockage.loss_db": rng.uniform(0.1, 20),
        "blockage.blocked_subframes": rng.uniform(30, 200),
        "blockage.clear_subframes": rng.uniform(150, 800),
        "blockage.ramp_subframes": rng.uniform(3, 20),
    }
    is_fixed = given.geometry.positions is not None or _harvest_fits_one_network(given)
    if not is_fixed and rng.random() < 0.25:
        m, n = rng.choice(_NETWORKS).tolist()
        keys |= {"primaries": m, "secondaries": n, "weights": [1, 1, 1]}
        keys["battery_j"] = float(given.node_battery_j.min()) if given.has_batteries else "mains"
    if rng.random() < 0.25:
        m, n = (keys.get(key, getattr(given, key)) for key in ("primaries", "secondaries"))
        spread = 10 ** -rng.random(m + 2 * n)
        spread[m : m + n] = 1 if given.relay == "st" else spread[m : m + n]
        keys["weights"] = spread.tolist()
    return keys


def _built_in_network(rng: np.random.Generator, task: Task) -> tuple[Scenario, dict[str, Any]]:
    """A built-in scenario, and changes to its size, frames, fading and noise."""
    base, (m, n) = load_scenario(str(rng.choice(_BASES))), rng.choice(_sizes(task)).tolist()
    frame = int(rng.choice([5, 5, 10, 20])) if task.control.rates else 1
    # Within a frame, Clarke's fading at a walk hardly moves, and costs much more to draw.
    correlation = (
        (0.995 if base.has_doppler else 0.9) if frame > 1 else float(rng.choice([0.5, 0.9]))
    )
    return base, {
        "primaries": m,
        "secondaries": n,
        "subframes_per_frame": frame,
        "subframes": _subframes(rng, task, frame),
        "fading.correlation": correlation,
        "geometry.speed_m_s": 0,
        "noise.density_dbm_hz": base.noise.density_dbm_hz + rng.uniform(-10, 4),
        "battery_j": "mains",
    }


def _rates_and_radio(rng: np.random.Generator, base: Scenario) -> dict[str, Any]:
    rates = {key: getattr(base, key) * rng.uniform(0.4, 1.4) for key in _RATES}
    p_min_dbm = base.radio.p_min_dbm + rng.uniform(-10, 10)
    p_max_dbm = base.radio.p_max_dbm + rng.uniform(-5, 7)
    return rates | {
        "radio.p_min_dbm": min(p_min_dbm, p_max_dbm - 2),
        "radio.p_max_dbm": p_max_dbm,
        "radio.power_step_db": float(rng.choice([0.5, 1, 1, 2])),
        "radio.theta_step": float(rng.choice([0.0025, 0.005, 0.005, 0.01])),
    }


def _harvest_fits_one_network(scenario: Scenario) -> bool:
    """Whether the harvest may be made for these nodes, or for this length of a subframe."""
    mean_w = scenario.energy.mean_harvest_w
    return mean_w is None or np.size(mean_w) > 3


def _fading_varies(scenario: Scenario) -> bool:
    """Whether a fading model, which any built-in scenario can take over, changes the channel."""
    fades = scenario.trace is None and scenario.fading.model != "none"
    return scenario.has_doppler or (fades and scenario.fading.correlation not in (1, "jakes"))


def _same_report(given: Scenario, is_current: bool) -> dict[str, Any]:
    """The keys that make a report as good as it is in `given`."""
    fading = given.fading.model_dump(exclude_defaults=True) | {"model": given.fading.model}
    keys = {f"fading.{key}": value for key, value in fading.items()} | {
        "fading.correlation": given.fading.correlation,
        "geometry.speed_m_s": given.geometry.speed_m_s if given.has_doppler else 0,
    }
    if is_current:
        keys["subframe_s"] = given.subframe_s
        if given.has_doppler:
            keys["carrier_hz"] = given.carrier_hz
        if given.fading.model == "rician":
            keys["fading.k_factor_db"] = given.fading.k_factor_db
    return keys


def _sizes(task: Task) -> list[tuple[int, int]]:
    """The sizes (M, N) to draw from. They are small, so that each row's part in a reward shows.

    None has more primaries than secondaries. In such a network, a pair's price would have to allow
    for its primary's direct link, but a row does not show which kind of network it comes from.
    """
    if task.control.weights:
        return _LARGER
    if not task.control.matching:
        return _ONE_PRIMARY
    return _NETWORKS + [(1, 1)] * 5 * task.control.allocation


def _subframes(rng: np.random.Generator, task: Task, frame: int) -> int:
    """An episode's length. It is short to bring more scenarios, unless the aim is a lifetime."""
    return 1000 if task.aim == "lifetime" else frame * -(-int(rng.integers(10, 30)) // frame)


def find_mix(mix: Mix | str, version: int = MIX_VERSION) -> Mix:
    """A mix from its name, a `module:function`, or the function. `version` is that of `varied`."""
    if callable(mix):
        return mix
    if isinstance(mix, str) and ":" in mix:
        return load_factory(mix)
    if mix != VARIED:
        raise unknown("mix", mix, [VARIED])
    return partial(varied, version=version)
