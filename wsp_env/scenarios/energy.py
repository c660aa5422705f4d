"""The `energy` table of a scenario, with the forms that its harvest can take."""

from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from wsp_env.errors import unknown
from wsp_env.scenarios.sections import Count, Duration, NonNegative, Number, Section

OWN_MODEL: Final = "own model"  # what `harvest=` puts in `energy.harvest_w`
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "dbm": 1e-3}  # by `unit_key`
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "days": 86400.0}
PARTS_OF_A_DAY = 12  # in which agents observe the past harvest


def unit_key(unit: str) -> str:
    """One spelling for each unit of power."""
    return unit.casefold().replace("μ", "u")


def _known_unit(unit: str) -> str:
    if unit_key(unit) not in WATTS:
        raise ValueError("is an unknown unit; write W, mW, uW, nW or dBm")
    return unit


def _form_of(value: Any) -> str:
    """The tag that tells pydantic which form of harvest a value has.

    Each tag contains a space, which keeps it out of the dotted key in an error message.
    """
    if isinstance(value, dict | Section):
        return "a file" if dict(value).keys() & HarvestFile.model_fields.keys() else "a cycle"
    if isinstance(value, str):
        return "a model" if value == OWN_MODEL else "a number"
    return "a list" if isinstance(value, list | tuple) else "a number"


Watts = Annotated[Number, Field(ge=0, le=1e100)]
Share = Annotated[Number, Field(ge=0, le=1)]


class _Process(Section):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
        return data


class DailyCycle(_Process):
    """A solar harvest, with half a sine wave by day, nothing by night, and clouds.

    Attributes:
        mean_w: The mean harvested power over days, weather and episodes, in watts. Give one number
            for all nodes, or a list like `weights`.
        strength_spread: In each episode, each node's harvest is scaled by a factor that is drawn
            uniformly between 1 minus this and 1 plus this.
        phase_spread: The nodes' sunrises are spread uniformly over this share of a day.
        cloud_share: The share of the time that is cloudy. All nodes have the same weather.
        cloud_loss: The share of the power that is lost under clouds.
        weather_subframes: The mean time until the weather is drawn again, in subframes.
    """

    mean_w: Watts | tuple[Watts, ...]
    strength_spread: Share = 0.5
    phase_spread: Share = 0.25
    cloud_share: Annotated[Number, Field(ge=0, lt=1)] = 0.3
    cloud_loss: Share = 0.7
    weather_subframes: Duration = 20.0


class HarvestFile(_Process):
    """A measured harvest to replay.

    Attributes:
        file: The table of measured powers. The path is relative to the scenario file that names it.
        unit: `"W"`, `"mW"`, `"uW"`, `"nW"` or `"dBm"`, for columns whose names give no unit.
        time_unit: `"s"`, `"ms"`, `"min"`, `"h"` or `"days"`, for times that are numbers in a column
            whose name gives no unit.
        train_share: The share of the time, from its start, that training and tuning replay.
            Evaluation replays the rest. Without it, they all replay the whole file.
        decimal: `"point"` or `"comma"`, if the file's numbers could be read in both ways.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, if the file's dates could be read in several ways.
        sheet: The sheet to read, if the file is a workbook with several.
    """

    file: Path
    unit: Annotated[str, AfterValidator(_known_unit)] | None = None
    time_unit: Literal["s", "ms", "min", "h", "days"] | None = None
    train_share: Annotated[Number, Field(gt=0, lt=1)] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None


class Energy(Section):
    """What a battery pays beyond the radiated energy, and what recharges it.

    Attributes:
        amplifier_efficiency: The share of the energy drawn for a transmission that is radiated. It
            changes the energy that nodes draw, but not the costs, which count radiated power.
        idle_w: The power that every node draws all the time, in watts.
        harvest_w: The power that recharges the batteries, in watts. Give one number for all nodes,
            a list like `weights`, or a table for a daily cycle or a measured harvest.
        day_subframes: The length of a day, in subframes. It is the period of the daily cycle, and
            the period over which agents observe any past harvest.
    """

    amplifier_efficiency: Annotated[Number, Field(gt=0, le=1)] = 1.0
    idle_w: NonNegative = 0.0
    harvest_w: Annotated[
        Annotated[Watts, Tag("a number")]
        | Annotated[tuple[Watts, ...], Tag("a list")]
        | Annotated[DailyCycle, Tag("a cycle")]
        | Annotated[HarvestFile, Tag("a file")]
        | Annotated[Literal["own model"], Tag("a model")],
        Discriminator(_form_of),
    ] = 0.0
    day_subframes: Annotated[Count, Field(ge=PARTS_OF_A_DAY, le=10**12)] = 240

    @property
    def mean_harvest_w(self) -> float | tuple[float, ...] | None:
        """The mean harvest in watts, as one number or a list. None for a file or a model."""
        harvest = self.harvest_w
        if isinstance(harvest, DailyCycle):
            return harvest.mean_w
        return None if isinstance(harvest, HarvestFile | str) else harvest
