"""[costs]: prices, damage curves and discounting."""

from itertools import pairwise
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from feederopt.network.devices import Kind
from feederopt.settings.base import ByPhases, NonNegative, PositiveCount, SettingsTable


class Price(ByPhases):
    quantity: ClassVar[str] = "a price"


class DamageCurve(SettingsTable):
    """Cost of an interruption per kW, piecewise linear in its duration."""

    hours: tuple[NonNegative, ...]
    per_kw: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if not self.hours or len(self.hours) != len(self.per_kw):
            raise ValueError(
                f"found {len(self.hours)} hours and {len(self.per_kw)} per_kw, "
                "expected as many of each and at least one."
            )
        if any(earlier >= later for earlier, later in pairwise(self.hours)):
            raise ValueError(f"hours is {list(self.hours)}, expected rising numbers.")
        return self


Rate = Annotated[float, Field(gt=-1, le=10, strict=True)]


class CostSettings(SettingsTable):
    energy_per_kwh: NonNegative = 0.0
    discount_rate: Annotated[Rate, Field(ge=0)] = 0.0
    horizon_years: Annotated[int, Field(ge=1, le=200, strict=True)] = 1
    load_growth: Rate = 0.0
    maintenance_rate: NonNegative = 0.0
    depreciation: bool = False
    overhaul_years: tuple[PositiveCount, ...] = ()
    overhaul_rate: NonNegative = 0.0
    damage: dict[str, DamageCurve] = Field(default_factory=dict)
    install: dict[Kind, Price] = Field(default_factory=dict)
    remove: dict[Kind, Price] = Field(default_factory=dict)
    currency: str | None = None
    """What reports call the money. Nothing is converted."""
