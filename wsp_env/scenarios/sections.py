"""The tables of a scenario file. Each key is described in docs/scenarios.md."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value.item() if isinstance(value, np.generic) else value


def _ordered(value: float | tuple[float, float]) -> float | tuple[float, float]:
    low, high = ends_of(value)
    if low > high:
        raise ValueError("a range must be written [low, high]")
    return value if low < high else low


def ends_of(value: float | tuple[float, float]) -> tuple[float, float]:
    """The two ends of a key that is a number, or a range to draw from in each episode."""
    return value if isinstance(value, tuple) else (value, value)


MOST_HISTORY = 64  # reports
Number = Annotated[float, BeforeValidator(_plain)]
Count = Annotated[int, BeforeValidator(_plain)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
KFactor = Annotated[Number, Field(ge=-100, le=100)]
Duration = Annotated[Number, Field(ge=1)]  # in subframes
Points = tuple[tuple[Number, Number], ...]

_HEIGHTS = ("base_height_m", "device_height_m")
FORMULA_KEYS = {  # what each path-loss model reads, beside its shadowing
    "power_law": {"exponent"},
    "uma": {"line_of_sight", *_HEIGHTS},
    "umi": {"line_of_sight", *_HEIGHTS},
    "hata": {"area", "large_city", *_HEIGHTS},
    "cost231": {"area", "large_city", *_HEIGHTS},
}


class Section(BaseModel):
    """A frozen table that refuses unknown keys and values that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Positions(Section):
    """Where the nodes start, as [x, y] in metres. A single `pr` is a shared base station."""

    pt: Points
    pr: Points
    sr: Points
    st: Points


class Geometry(Section):
    """Where the nodes are and how they move."""

    layout: Literal["diameter", "radius", "cell"] = "diameter"
    radius_m: Positive = 5000.0
    secondary_distance_m: Positive | None = None
    speed_m_s: Annotated[
        NonNegative | tuple[NonNegative, NonNegative], AfterValidator(_ordered)
    ] = 0.0
    positions: Positions | None = None


class PathLoss(Section):
    """A path-loss formula and its log-normal shadowing."""

    model: Literal["power_law", "uma", "umi", "hata", "cost231"] = "power_law"
    exponent: Annotated[Number, Field(ge=0, le=10)] = 3.8
    line_of_sight: bool = False
    area: Literal["urban", "suburban", "open"] = "urban"
    large_city: bool = False
    base_height_m: Positive = 25.0
    device_height_m: Positive = 1.5
    shadowing_db: Annotated[Number, Field(ge=0, le=30)] | Literal["standard"] = 0.0
    decorrelation_m: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _usual_height(cls, data: Any) -> Any:
        heights = {"umi": 10.0, "hata": 30.0, "cost231": 30.0}
        if isinstance(data, dict) and str(data.get("model")) in heights:
            return {"base_height_m": heights[data["model"]]} | data
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        is_3gpp = self.model in ("uma", "umi")
        if is_3gpp and min(self.base_height_m, self.device_height_m) <= 1:
            raise ValueError("3GPP antennas must be higher than 1 m")
        if self.shadowing_db == "standard" and not is_3gpp:
            raise ValueError("only uma and umi have a standard shadowing_db; give a number")
        return self


class Fading(Section):
    """Small-scale fading. `correlation` is that of the complex gain, one subframe apart."""

    model: Literal["none", "rayleigh", "rician"] = "none"
    correlation: Annotated[Number, Field(ge=-1, le=1)] | Literal["jakes"] = 0.9
    k_factor_db: Annotated[KFactor | tuple[KFactor, KFactor], AfterValidator(_ordered)] = 6.0
    rician_share: Annotated[Number, Field(gt=0, le=1)] = 1.0

    @property
    def k_factor_range_db(self) -> tuple[float, float]:
        """The least and the greatest K factor."""
        return ends_of(self.k_factor_db)

    @property
    def draws_k_factors(self) -> bool:
        """Whether each link has a K factor of its own in each episode."""
        varies = isinstance(self.k_factor_db, tuple) or self.rician_share < 1
        return self.model == "rician" and varies

    @property
    def fixed_k_factor_db(self) -> float:
        """The K factor where none is drawn: −inf for Rayleigh fading, and inf without fading."""
        return {"none": math.inf, "rayleigh": -math.inf}.get(self.model, self.k_factor_range_db[1])


class Blockage(Section):
    """Each link is blocked and clear in turn, for random times with these means."""

    loss_db: Annotated[Number, Field(ge=0, le=200)] = 0.0
    blocked_subframes: Duration = 100.0
    clear_subframes: Duration = 400.0
    ramp_subframes: Duration = 10.0


class Noise(Section):
    """Receiver noise."""

    density_dbm_hz: Annotated[Number, Field(ge=-300, le=100)] = -174.0
    bandwidth_hz: Positive = 1.0
    device_figure_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    base_figure_db: Annotated[Number, Field(ge=0, le=100)] = 0.0


class Report(Section):
    """How the reported channel differs from the true one."""

    delay: Annotated[Count, Field(ge=0, le=1000)] = 0
    error_db: Annotated[Number, Field(ge=0, le=30)] = 0.0
    quantisation_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    period: Annotated[Count, Field(ge=1, le=1000)] = 1
    history: Annotated[Count, Field(ge=1, le=MOST_HISTORY)] = 1
    feedback: bool = True

    @property
    def lookback(self) -> int:
        """How many subframes before an episode's first its oldest report was measured."""
        return self.delay + (self.history - 1) * self.period

    @property
    def is_perfect(self) -> bool:
        """Whether the report is the true channel."""
        return not (self.delay or self.error_db or self.quantisation_db or self.period > 1)


class Trace(Section):
    """A (T, M, N, 4) array of gains to replay."""

    file: Path
    train_share: Annotated[Number, Field(gt=0, lt=1)] | None = None
