"""A scene as plain text."""

import textwrap

import numpy as np

from wsp_env.network.subframe import Subframe
from wsp_env.rendering.scene import Scene, in_dbm

_BAR = 20  # characters in a subframe
_WIDTH = 100


def describe(scene: Scene) -> str:
    """A line for each resource block, then the silent secondaries and the batteries."""
    lines, names = [scene.headline], scene.scenario.node_names
    if (s := scene.played) is not None:
        lines += [_block(s, m) for m in range(len(s.partner))]
        silent = np.setdiff1d(np.arange(scene.scenario.secondaries), s.partner)
        lines += _listing("Unmatched, in outage", [f"ST{n}" for n in silent])
    on_battery = np.flatnonzero(np.isfinite(scene.charge))
    lines += _listing("Batteries", [f"{names[i]}={scene.charge[i]:.1%}" for i in on_battery])
    return "\n".join(lines) + "\n"


def _block(s: Subframe, m: int) -> str:
    n, power_w = s.partner[m], s.power_w[m]
    if n >= 0:
        width = min(max(round(s.theta[m] * _BAR), 1), _BAR // 2 - 1)
        who, bar = f"PT{m} + SR{n}/ST{n}", ("P" * width + "R" * width).ljust(_BAR, "S")
        levels = f"theta {s.theta[m]:g}, {' / '.join(map(in_dbm, power_w))} dBm"
    elif power_w[0] > 0:
        who, bar, levels = f"PT{m} direct", "P" * _BAR, f"{in_dbm(power_w[0])} dBm"
    else:
        who, bar, levels = f"PT{m} silent", "." * _BAR, ""
    verdict = "served" if s.served[m] else "OUTAGE"
    longest = len(f"PT{len(s.partner) - 1} + SR/ST") + 2 * len(str(s.scenario.secondaries - 1))
    return f"{who:<{longest}}  |{bar}|  {verdict}  {levels}".rstrip()


def _listing(title: str, items: list[str]) -> list[str]:
    text = f"{title}: {' '.join(items)}" if items else ""
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ")
