"""What one picture shows, read from the simulator."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsp_env.channels.synthetic import SyntheticChannel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.observation import Observation
from wsp_env.simulator.step_loop import Simulator
from wsp_env.simulator.subframe import Subframe


class Debts(NamedTuple):
    """A frame of Rates, in bit/s/Hz × subframes for each primary and its partner."""

    owed: np.ndarray  # (M, 2)
    whole: np.ndarray  # (M, 2): at the frame's start
    done: int  # subframes
    length: int


@dataclass(frozen=True, eq=False)
class Scene:
    """One sub-environment of the network, at the end of its episode's latest subframe."""

    scenario: Scenario
    episode: int
    positions_m: np.ndarray | None  # (M + 2N + base stations, 2), if the channel has a geometry
    charge: np.ndarray  # (M + 2N,): the share of each battery that is left; NaN on mains power
    played: Subframe | None  # None until the episode's first step
    debts: Debts | None  # None where every subframe must meet the rates

    @property
    def outage(self) -> np.ndarray:
        """(M + N,) whether each primary link, then each secondary link, missed its rate."""
        s, scenario = self.played, self.scenario
        if s is None or not s.scored:
            return np.zeros(scenario.primaries + scenario.secondaries, bool)
        missed = np.stack([~s.served] * 2, axis=-1) if self.debts is None else s.owed > 0
        secondaries = np.full(scenario.secondaries, self.debts is None or scenario.qos[1] > 0)
        secondaries[s.partner[s.partner >= 0]] = missed[s.partner >= 0, 1]
        return np.concatenate([missed[:, 0], secondaries])

    @property
    def relaying(self) -> str:
        """Who forwards the primary's signal, and how."""
        verb = {"df": "relays", "af": "amplifies"}[self.scenario.protocol]
        return f"{self.scenario.relay.upper()} {verb}"

    @property
    def headline(self) -> str:
        """The place in the episode, and the subframe's totals."""
        s = self.played
        if s is None:
            return f"Episode {self.episode}, before the first subframe"
        paid = s.depleted < 0
        text = f"Episode {self.episode}, subframe {s.lifetime + (not paid)}: WSP {s.wsp:.3g} W"
        score = (
            f"{s.gap_db:+z.2f} dB from the reference, "
            f"{s.outages} of {len(self.outage)} links in outage"
        )
        if self.debts is None:
            text += f", {score}"
        elif s.scored:
            text += f". The frame ends {score}"
        else:
            text += f", with {self.debts.done} of the frame's {self.debts.length} subframes done"
        return text if paid else f"{text}; {self.scenario.node_names[s.depleted]} cannot pay"


def read_scene(simulator: Simulator, b: int, ended: bool) -> Scene:
    """The scene of sub-environment `b`, whose episode may have `ended`.

    The simulator keeps the last subframe through a restart. It is shown only if it belongs to
    this episode: one has been completed, or the very first could not be paid for.
    """
    scenario, source = simulator.scenario, getattr(simulator.source, "clear", simulator.source)
    has_played = ended or simulator.network.subframe[b] > 0
    seen, on_battery = simulator.seen(), np.isfinite(scenario.node_battery_j)
    played = simulator.last_subframe(b) if has_played else None
    return Scene(
        scenario,
        int(simulator.buffer.episodes["episode"][b]),
        source.positions_m(b) if isinstance(source, SyntheticChannel) else None,
        np.where(on_battery, seen.charge[b], np.nan),
        played,
        _read_debts(seen, b, played) if "owed" in seen.layout.entries else None,
    )


def _read_debts(seen: Observation, b: int, s: Subframe | None) -> Debts:
    """Those of the frame that `s` belongs to. The simulator may have opened the next already."""
    scenario = seen.scenario
    if s is None:
        owed = seen.owed[b].copy()
        return Debts(owed, owed, 0, int(seen.subframes_left[b]))
    index = int(s.lifetime) - int(s.depleted < 0)
    start = index - index % scenario.subframes_per_frame
    length = min(scenario.subframes_per_frame, scenario.subframes - start)
    owing = np.stack([np.ones(len(s.partner)), s.partner >= 0], axis=-1)
    return Debts(s.owed, owing * scenario.qos * length, int(s.lifetime) - start, length)


def in_dbm(power_w: float) -> str:
    """A power level, without its unit."""
    return f"{round(10 * math.log10(power_w) + 30, 2) + 0.0:g}"
