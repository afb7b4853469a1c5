"""Confidence intervals of the indices, and their spread from year to year."""

from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.reliability.indices import Served, index_ratios

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width

    @property
    def relative_error(self) -> float:
        """Infinite for a mean of zero: having seen nothing is no sign of convergence."""
        return self.half_width / abs(self.mean) if self.mean else float("inf")


def estimates(
    block_totals: FloatArray, block_years: FloatArray, served: Served, confidence: float
) -> dict[str, Estimate | None]:
    """Each index as a ratio of totals, with a Student interval from the scatter of independent blocks."""
    from scipy.special import stdtrit

    blocks = len(block_years)
    spread = stdtrit(blocks - 1, (1 + confidence) / 2) * np.sqrt(blocks / (blocks - 1))
    found: dict[str, Estimate | None] = {}
    for name, (numerator, denominator) in index_ratios(block_totals, block_years, served).items():
        found[name] = None
        if (whole := np.sum(denominator)) > 0:
            mean = numerator.sum() / whole
            scatter = np.sqrt(np.square(numerator - mean * denominator).sum())
            found[name] = Estimate(float(mean), float(spread * scatter / whole))
    return found


@dataclass(frozen=True)
class Distribution:
    """How an index varies from year to year, over the years in which it is defined."""

    standard_deviation: float
    quantiles: dict[float, float]
    cvar: float
    """The mean of the worst years, which are a share of 1 − `simulation.cvar_level`."""
    limit: float | None
    chance_above_limit: float | None


def distribution_of(name: str, yearly: FloatArray, cvar_level: float, limit: float | None) -> Distribution | None:
    values = np.sort(yearly[~np.isnan(yearly)])
    if not len(values):
        return None
    quantiles = np.interp(np.array(QUANTILES) * (len(values) - 1), np.arange(len(values)), values)
    return Distribution(
        standard_deviation=float(values.std()),
        quantiles=dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
        cvar=-cvar(-values, cvar_level) if name == "asai" else cvar(values, cvar_level),
        limit=limit,
        chance_above_limit=None if limit is None else float((values > limit).mean()),
    )


def cvar(values: FloatArray, level: float) -> float:
    """The mean of the highest 1 − level of the values, counting the one on the border in part."""
    tail = (1 - level) * len(values)
    border = max(len(values) - 1 - int(tail), 0)
    ordered = np.partition(values, border)
    return float(ordered[border] + (ordered[border:] - ordered[border]).sum() / tail)
