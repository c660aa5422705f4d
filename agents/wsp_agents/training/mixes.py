"""Mixes: functions that draw the scenarios for one agent to train on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wsp_agents.transfer import VARIED
from wsp_env import Scenario, load_scenario
from wsp_env.errors import unknown
from wsp_env.toolkit import Coordinates, ScenarioSource, Task, load_factory

# Takes a generator and the run's own coordinates, whose `task` and `scenario` it may read.
Mix = Callable[[np.random.Generator, Coordinates], ScenarioSource]

_BASES = ("network", "urban", "lpwan")
_ONE_PRIMARY = [(1, 1), (1, 1), (1, 1), (1, 3)]
_NETWORKS = [(1, 2), (2, 2), (2, 2), (2, 3), (3, 3)]
_LARGER = [(2, 2), (2, 4), (3, 6), (4, 4)]


def varied(rng: np.random.Generator, own: Coordinates) -> Scenario:
    """The run's own scenario, or a built-in one with other sizes, rates, radio, noise and weights.

    The protocol and the report stay the run's own, and with an imperfect report so does the
    fading, since an agent sees neither the protocol nor how fast its report ages.
    """
    home, task = own.scenario, own.task
    if rng.random() < (0.1 if task.control.matching else 0.4):
        return load_scenario(home, subframes=_subframes(rng, task, home.subframes_per_frame))
    base, (m, n) = load_scenario(str(rng.choice(_BASES))), rng.choice(_sizes(task)).tolist()
    frame = int(rng.choice([5, 5, 10, 20])) if task.control.rates else 1
    # Within a frame, Clarke's fading at a walk hardly moves, and costs much more to draw.
    correlation = (
        (0.995 if base.has_doppler else 0.9) if frame > 1 else float(rng.choice([0.5, 0.9]))
    )
    keys: dict[str, Any] = {
        "primaries": m,
        "secondaries": n,
        "protocol": home.protocol,
        "subframes_per_frame": frame,
        "subframes": _subframes(rng, task, frame),
        "fading.correlation": correlation,
        "geometry.speed_m_s": 0,
        "noise.density_dbm_hz": base.noise.density_dbm_hz + rng.uniform(-10, 4),
        "battery_j": "mains",
    }
    if rng.random() < 0.6:
        keys |= {
            "qos_primary": base.qos_primary * rng.uniform(0.4, 1.4),
            "qos_secondary": base.qos_secondary * rng.uniform(0.4, 1.4),
            "radio.p_min_dbm": base.radio.p_min_dbm + rng.uniform(-10, 10),
            "radio.p_max_dbm": base.radio.p_max_dbm + rng.uniform(-5, 7),
            "radio.power_step_db": float(rng.choice([0.5, 1, 1, 2])),
            "radio.theta_step": float(rng.choice([0.0025, 0.005, 0.005, 0.01])),
        }
    spread = 10 ** (-rng.choice([0, 0, 0.6, 2]) * rng.random(m + 2 * n))
    if task.aim == "lifetime":  # for some hundreds of subframes
        keys["battery_j"] = (base.subframe_s * rng.uniform(0.1, 0.5) * spread**0.3).tolist()
    else:
        keys["weights"] = spread.tolist()
    if not home.report.is_perfect:
        keys |= _same_report(home)
    return load_scenario(base, **keys)


def _same_report(home: Scenario) -> dict[str, Any]:
    fading = home.fading.model_dump(exclude_defaults=True) | {"model": home.fading.model}
    return {f"fading.{key}": value for key, value in fading.items()} | {
        "fading.correlation": home.fading.correlation,
        "geometry.speed_m_s": home.geometry.speed_m_s * home.has_doppler,
        "report": home.report.model_dump(),
    }


def _sizes(task: Task) -> list[tuple[int, int]]:
    """Small networks show best which row earned a reward.

    None has more primaries than secondaries. There a pair's price would have to count its
    primary's direct link, and a row does not tell the two cases apart.
    """
    if task.control.weights:
        return _LARGER
    if not task.control.matching:
        return _ONE_PRIMARY
    return _NETWORKS + [(1, 1)] * 5 * task.control.allocation


def _subframes(rng: np.random.Generator, task: Task, frame: int) -> int:
    """Short episodes bring more scenarios. A lifetime needs its whole length."""
    return 1000 if task.aim == "lifetime" else frame * -(-int(rng.integers(10, 30)) // frame)


MIXES: dict[str, Mix] = {VARIED: varied}


def find_mix(mix: Mix | str) -> Mix:
    """A mix from its name, a `module:function`, or the function."""
    if callable(mix):
        return mix
    if isinstance(mix, str) and ":" in mix:
        return load_factory(mix)
    if mix not in tuple(MIXES):
        raise unknown("mix", mix, MIXES)
    return MIXES[mix]
