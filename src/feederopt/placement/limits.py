"""The constraints of a placement, as upper limits on measures."""

from collections.abc import Mapping
from dataclasses import dataclass

from feederopt.arrays import FloatArray
from feederopt.errors import listing
from feederopt.settings.placement import PlacementSettings

# A design that meets a limit exactly, as the installed one meets "existing", must not fail on rounding.
TOLERANCE = 1e-9
# An index that is zero today comes out as a rounding error, which is nothing to divide by.
SMALLEST_SCALE = 0.01
_WITHIN_FEEDERS = ("excess_in_series", "breaches", "excess_on_feeders")


@dataclass(frozen=True)
class Limit:
    setting: str
    measure: str
    most: float

    @property
    def scale(self) -> float:
        return max(self.most, SMALLEST_SCALE)

    @property
    def is_shared(self) -> bool:
        """Whether feeders draw on it together, so that they cannot be solved apart."""
        return self.measure not in _WITHIN_FEEDERS

    def violation(self, value: FloatArray | float) -> FloatArray | float:
        """The excess as a share of the limit; 0 or less where the limit is met."""
        return (value - self.most) / self.scale - TOLERANCE


def limits_of(placement: PlacementSettings, existing: Mapping[str, float], *, has_rules: bool = False) -> list[Limit]:
    """`existing` holds the measures of the installed design. The limits for each feeder come last, as one."""
    limits = [
        Limit(f"max_{measure}", measure, max(existing[measure], 0.0) if most == "existing" else most)
        for measure, most in placement.reliability_limits.items()
    ]
    if placement.max_devices is not None:
        limits.append(Limit("max_devices", "new_devices", placement.max_devices))
    if placement.budget is not None:
        limits.append(Limit("budget", "investment", placement.budget))
    if placement.max_in_series is not None:
        limits.append(Limit("max_in_series", "excess_in_series", 0))
    if has_rules:
        limits.append(Limit("rules", "breaches", 0))
    if stated := placement.stated_feeder_limits:
        limits.append(Limit(listing(stated), "excess_on_feeders", 0))
    return limits
