"""A scene as plain text."""

import textwrap

import numpy as np

from wsp_env.rendering.scene import Scene, in_dbm
from wsp_env.simulator.subframe import Subframe

_BAR = 20  # characters in a subframe
_WIDTH = 100


def describe(scene: Scene) -> str:
    """A line for each resource block, then the silent secondaries and the batteries."""
    lines, names = [scene.headline], scene.scenario.node_names
    if (scene.scenario.protocol, scene.scenario.relay) != ("df", "sr"):
        lines.append(f"Each matched {scene.relaying}.")
    if (s := scene.played) is not None:
        lines += [_block(s, m, _verdict(scene, s, m)) for m in range(len(s.partner))]
        silent = np.setdiff1d(np.arange(scene.scenario.secondaries), s.partner)
        missed = scene.outage[len(s.partner) + silent].any()
        lines += _listing("Unmatched" + ", in outage" * int(missed), [f"ST{n}" for n in silent])
    elif scene.debts is not None:
        owed = scene.debts.owed
        lines += _listing("Owed", [f"PT{m}={p:.4g}/{q:.4g}" for m, (p, q) in enumerate(owed)])
    on_battery = np.flatnonzero(np.isfinite(scene.charge))
    lines += _listing("Batteries", [f"{names[i]}={scene.charge[i]:.1%}" for i in on_battery])
    if s is not None and scene.scenario.has_harvest:
        total_w = s.harvest_j[on_battery].sum() / scene.scenario.subframe_s
        lines.append(f"Harvest: {total_w:.3g} W in all")
    return "\n".join(lines) + "\n"


def _verdict(scene: Scene, s: Subframe, m: int) -> str:
    verdict = "served" if s.served[m] else "OUTAGE"
    if scene.debts is None:
        return verdict
    owed = " / ".join(f"{bits:.4g}" for bits in s.owed[m, : 1 + int(s.partner[m] >= 0)])
    return f"{verdict}  owes {owed:<13}" if s.scored else f"owes {owed:<13}"


def _block(s: Subframe, m: int, verdict: str) -> str:
    n, power_w = s.partner[m], s.power_w[m]
    if n >= 0:
        width = min(max(round(s.theta[m] * _BAR), 1), _BAR // 2 - 1)
        who, bar = f"PT{m} + SR{n}/ST{n}", ("P" * width + "R" * width).ljust(_BAR, "S")
        levels = f"theta {s.theta[m]:g}, {' / '.join(map(in_dbm, power_w))} dBm"
    elif power_w[0] > 0:
        who, bar, levels = f"PT{m} direct", "P" * _BAR, f"{in_dbm(power_w[0])} dBm"
    else:
        who, bar, levels = f"PT{m} silent", "." * _BAR, ""
    longest = len(f"PT{len(s.partner) - 1} + SR/ST") + 2 * len(str(s.scenario.secondaries - 1))
    return f"{who:<{longest}}  |{bar}|  {verdict}  {levels}".rstrip()


def _listing(title: str, items: list[str]) -> list[str]:
    text = f"{title}: {' '.join(items)}" if items else ""
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ")
