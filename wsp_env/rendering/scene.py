"""What one frame shows, read from the simulator."""

import math
from dataclasses import dataclass

import numpy as np

from wsp_env.channels.synthetic import Synthetic
from wsp_env.network.simulator import Simulator
from wsp_env.network.subframe import Subframe, read_subframe
from wsp_env.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Scene:
    """One copy of the network, at the end of its episode's latest subframe."""

    scenario: Scenario
    episode: int
    positions_m: np.ndarray | None  # (M + 2N + base stations, 2), if the channel has a geometry
    charge: np.ndarray  # (M + 2N,): the share of each battery that is left; NaN on mains power
    played: Subframe | None  # None until the episode's first step

    @property
    def outage(self) -> np.ndarray:
        """(M + N,) whether each primary link, then each secondary link, missed its rate."""
        secondaries = np.full(self.scenario.secondaries, self.played is not None)
        if self.played is None:
            return np.concatenate([np.zeros(self.scenario.primaries, bool), secondaries])
        partner, served = self.played.partner, self.played.served
        secondaries[partner[served & (partner >= 0)]] = False
        return np.concatenate([~served, secondaries])

    @property
    def headline(self) -> str:
        """The place in the episode, and the subframe's totals."""
        s = self.played
        if s is None:
            return f"Episode {self.episode}, before the first subframe"
        paid = s.depleted < 0
        return (
            f"Episode {self.episode}, subframe {s.lifetime + (not paid)}: WSP {s.wsp:.3g} W, "
            f"{s.gap_db:+.2f} dB from the reference, {s.outages} of {len(self.outage)} links in "
            "outage" + ("" if paid else f"; {self.scenario.node_names[s.depleted]} cannot pay")
        )


def read_scene(simulator: Simulator, b: int, ended: bool) -> Scene:
    """The scene of copy `b`, whose episode may have `ended`.

    The simulator keeps the last subframe through a restart. It is shown only if it belongs to
    this episode: one has been completed, or the very first could not be paid for.
    """
    scenario, source = simulator.scenario, simulator.source
    has_played = ended or simulator.state.copies["subframe"][b] > 0
    capacity_j = scenario.node_battery_j
    return Scene(
        scenario,
        int(simulator.feed.copies["episode"][b]),
        source.positions_m(b) if isinstance(source, Synthetic) else None,
        simulator.state.charge_j[b] / np.where(np.isfinite(capacity_j), capacity_j, np.nan),
        read_subframe(scenario, simulator.played, b) if has_played else None,
    )


def in_dbm(power_w: float) -> str:
    """A power level, without its unit."""
    return f"{round(10 * math.log10(power_w) + 30, 2) + 0.0:g}"
