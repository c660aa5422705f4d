"""The `Scenario` object."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomli_w
from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from wsp_env.physics.radio import Radio
from wsp_env.scenarios.energy import Energy, HarvestFile
from wsp_env.scenarios.sections import (
    Blockage,
    Count,
    Fading,
    Geometry,
    Noise,
    Number,
    PathLoss,
    Positive,
    Report,
    Section,
    Trace,
    ends_of,
)

FORMAT_VERSION = 1
MAX_LINKS = 512
MAX_SUBFRAMES = 10_000_000  # a float32 observation still tells each subframe apart
WEIGHT_RANGE_DB = 120
# These are written only where they are set, so that the records of earlier releases still match.
_NEWER_KEYS = (
    *("fade_margin_db", "blockage", "fading.rician_share"),
    *("report.period", "report.history", "report.feedback"),
    *("energy.harvest_w", "energy.day_subframes"),
)
RELAYS = ("sr", "st")  # in the order of the nodes


def _mains(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number of joules, or 'mains'")
    return math.inf if isinstance(value, str) and value == "mains" else value


Links = Annotated[Count, Field(ge=1, le=MAX_LINKS)]
Subframes = Annotated[Count, Field(ge=1, le=MAX_SUBFRAMES)]
Rate = Annotated[Number, Field(ge=0, le=1000)]
Weight = Annotated[Number, Field(ge=0, le=1e100)]
Battery = Annotated[float, Field(gt=0, allow_inf_nan=True), BeforeValidator(_mains)]


@dataclass(frozen=True)
class Preset:
    """The values that a built-in base gave, by dotted key. They matter to warnings alone."""

    values: dict[str, Any] = field(default_factory=dict, compare=False)


class Scenario(Section):
    """A frozen, validated description of a network. Make one with `load_scenario`."""

    version: int = FORMAT_VERSION
    description: str = ""
    primaries: Links = 1
    secondaries: Links = 1
    qos_primary: Rate = 3.0
    qos_secondary: Rate = 3.0
    weights: tuple[Weight, ...] = (1.0, 1.0, 1.0)
    protocol: Literal["df", "af"] = "df"
    relay: Literal["sr", "st"] = "sr"
    allocator: Literal["newton", "exact"] = "newton"
    fade_margin_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    subframes: Subframes = 100
    subframes_per_frame: Subframes = 1
    subframe_s: Positive = 1e-3
    battery_j: Battery | tuple[Battery, ...] = math.inf
    carrier_hz: Positive = 2e9
    radio: Radio = Radio()
    energy: Energy = Energy()
    geometry: Geometry = Geometry()
    path_loss: PathLoss = PathLoss()
    device_path_loss: PathLoss | None = None
    fading: Fading = Fading()
    blockage: Blockage = Blockage()
    noise: Noise = Noise()
    report: Report = Report()
    trace: Trace | None = None
    _preset: Preset = PrivateAttr(default_factory=Preset)

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this release reads version {FORMAT_VERSION}; upgrade wsp-env")
        return version

    @field_validator("battery_j", mode="before")
    @classmethod
    def _no_battery(cls, value: Any) -> Any:
        return math.inf if value is None else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_node = {"weights": self.weights, "battery_j": self.battery_j}
        for key, value in (by_node | {"energy.harvest_w": self.energy.mean_harvest_w}).items():
            if isinstance(value, tuple) and len(value) not in (3, self.nodes):
                raise ValueError(
                    f"{key} has {len(value)} values; give 3 (PT, SR, ST) "
                    f"or one for each of the {self.nodes} nodes"
                )
        used = [weight for weight in self.weights if weight > 0]
        if not used:
            raise ValueError("weights are all zero; make at least one positive")
        if self.relay == "st" and not np.delete(self.node_weights, self.sr_nodes).any():
            raise ValueError("with relay = 'st' no SR sends; give a PT or an ST a positive weight")
        if min(used) < max(used) * 10 ** (-WEIGHT_RANGE_DB / 10) * (1 - 1e-9):
            raise ValueError(f"weights span over {WEIGHT_RANGE_DB} dB; write 0 for a free node")
        if self.geometry.positions is not None:
            m, n = self.primaries, self.secondaries
            for key, counts in {"pt": {m}, "pr": {1, m}, "sr": {n}, "st": {n}}.items():
                if len(getattr(self.geometry.positions, key)) not in counts:
                    wanted = " or ".join(map(str, sorted(counts)))
                    raise ValueError(f"geometry.positions.{key} must hold {wanted} [x, y] points")
        return self

    @property
    def qos(self) -> tuple[float, float]:
        """The primary's and the secondary's rate, as `allocate` and `schedule` take them."""
        return self.qos_primary, self.qos_secondary

    @property
    def method(self) -> str:
        """The method of `allocate` that the reference uses: `allocator`, where Newton's applies."""
        return self.allocator if self.protocol == "df" else "exact"

    @property
    def derating(self) -> float:
        """The share of each reported gain that `fade_margin_db` leaves the scheme to plan on."""
        return float(10 ** (-self.fade_margin_db / 10))

    @property
    def sr_nodes(self) -> range:
        """The SRs' places in every per-node vector."""
        return range(self.primaries, self.primaries + self.secondaries)

    @property
    def relay_nodes(self) -> range:
        """The relays' places in every per-node vector."""
        first = self.primaries + RELAYS.index(self.relay) * self.secondaries
        return range(first, first + self.secondaries)

    @property
    def nodes(self) -> int:
        """The number of transmitters, M + 2N."""
        return self.primaries + 2 * self.secondaries

    @property
    def node_names(self) -> list[str]:
        """PT0, PT1, ..., SR0, ..., ST0, ...: the order of every per-node vector."""
        counts = {"PT": self.primaries, "SR": self.secondaries, "ST": self.secondaries}
        return [f"{role}{i}" for role, count in counts.items() for i in range(count)]

    @property
    def node_weights(self) -> np.ndarray:
        """(M + 2N,) each node's weight."""
        return self.per_node(self.weights)

    @property
    def node_battery_j(self) -> np.ndarray:
        """(M + 2N,) each node's capacity in joules; inf on mains power."""
        return self.per_node(self.battery_j)

    @property
    def has_batteries(self) -> bool:
        """Whether any node can run out."""
        return bool(np.isfinite(self.node_battery_j).any())

    @property
    def has_harvest(self) -> bool:
        """Whether `energy.harvest_w` is anything but its default of 0."""
        return self.energy.harvest_w != 0

    @property
    def harvest_file(self) -> HarvestFile | None:
        """The measured harvest, if there is one."""
        harvest = self.energy.harvest_w
        return harvest if isinstance(harvest, HarvestFile) else None

    @property
    def has_doppler(self) -> bool:
        """Whether the fading follows the users' movement, by Clarke's model."""
        fades = self.trace is None and self.fading.model != "none"
        return fades and self.fading.correlation == "jakes" and bool(self.geometry.speed_m_s)

    @property
    def draws_laws(self) -> bool:
        """Whether each episode of the built-in channel draws a speed or K factors of its own."""
        return isinstance(self.geometry.speed_m_s, tuple) or self.fading.draws_k_factors

    @property
    def top_speed_m_s(self) -> float:
        """The speed, or the top of its range."""
        return ends_of(self.geometry.speed_m_s)[1]

    @property
    def channel_subframes(self) -> int:
        """How many subframes of gains an episode takes, with those behind its first reports."""
        return self.report.lookback + self.subframes

    def to_dict(self) -> dict[str, Any]:
        """Plain values that survive JSON and TOML, and that `load_scenario` reads back."""
        data = self.model_dump(mode="json", exclude_none=True)
        battery = ["mains" if b == math.inf else b for b in np.ravel(self.battery_j).tolist()]
        data["battery_j"] = battery if isinstance(self.battery_j, tuple) else battery[0]
        if self.allocator != self.method:  # the default, which this protocol does not use
            del data["allocator"]
        for table, _, key in (name.rpartition(".") for name in _NEWER_KEYS):
            owner, values = (getattr(self, table), data[table]) if table else (self, data)
            if getattr(owner, key) == type(owner).model_fields[key].default:
                del values[key]
        return data

    def to_toml(self) -> str:
        """The text of a scenario file that needs no `base`."""
        return tomli_w.dumps(self.to_dict())

    def per_node(self, values: float | tuple[float, ...]) -> np.ndarray:
        """(M + 2N,) from one value for all nodes, three by role, or one for each node."""
        if isinstance(values, tuple) and len(values) == 3:
            return np.repeat(values, [self.primaries, self.secondaries, self.secondaries])
        return np.broadcast_to(values, self.nodes).astype(float)
