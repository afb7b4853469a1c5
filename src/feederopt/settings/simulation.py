"""[simulation] and [section_kinds]: what Monte Carlo samples, for how long, and what it reports."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from feederopt.settings.base import NonNegative, OpenShare, Positive, PositiveCount, SettingsTable, Share
from feederopt.settings.operation import FailureLaw, RepairLaw, Variation

MOST_YEARS = 20_000_000

Years = Annotated[int, Field(ge=2, le=MOST_YEARS, strict=True)]
IndexName = Literal[
    "saifi", "saidi", "caidi", "asui", "asai", "maifi", "ens_kwh", "aens_kwh", "asifi", "asidi",
    "interruption_cost", "caifi", "ctaidi", "acci_kwh",
]  # fmt: skip


def _check_crews(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(f'found {value!r}, expected a whole number of 1 or more, or "unlimited".') from None


class SimulationSettings(SettingsTable):
    overlaps: bool = False
    crews: Annotated[PositiveCount | Literal["unlimited"], WrapValidator(_check_crews)] = "unlimited"
    load_profile: Literal["table", "typical", "flat"] | None = None
    """None is the problem's table of profiles if it has one, and else flat."""
    failure_law: FailureLaw = "exponential"
    failure_cv: Variation = 0.5
    confidence: OpenShare = 0.95
    years: Years = 10_000
    search_years: Years = 1000
    """The history of a search that has to simulate every design."""
    relative_error: OpenShare | None = None
    converge_on: Annotated[tuple[IndexName, ...], Field(min_length=1)] = ("saidi", "ens_kwh")
    max_years: Years = 1_000_000
    cvar_level: OpenShare = 0.95
    yearly_limits: dict[IndexName, NonNegative] = Field(default_factory=dict)
    cemi_up_to: Annotated[int, Field(ge=0, le=1000, strict=True)] = 20


class SectionKindSettings(SettingsTable):
    """What differs for the sections of one `kind`. None leaves the network's setting."""

    failure_law: FailureLaw | None = None
    failure_cv: Variation | None = None
    repair_law: RepairLaw | None = None
    repair_cv: Variation | None = None
    storm_share: Share | None = None
    planned_rate: NonNegative | None = None
    planned_h: Positive | None = None
