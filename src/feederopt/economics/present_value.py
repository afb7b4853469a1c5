"""Money over the planning horizon. Entry 0 of each series is today, and entry y the end of year y."""

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.settings.costs import CostSettings


def discount_factors(costs: CostSettings) -> FloatArray:
    return (1 + costs.discount_rate) ** -np.arange(costs.horizon_years + 1.0)


def device_outlays(costs: CostSettings) -> FloatArray:
    """What a new device costs each year, per unit of its install price."""
    upkeep = costs.maintenance_rate + (1 / costs.horizon_years if costs.depreciation else 0)
    outlays = np.full(costs.horizon_years + 1, upkeep, dtype=float)
    outlays[0] = 1
    for year in costs.overhaul_years:
        if year <= costs.horizon_years:
            outlays[year] += costs.overhaul_rate
    return outlays


def load_levels(costs: CostSettings) -> FloatArray:
    """Each year's interruption cost, per unit of the first year's."""
    return np.append(0.0, (1 + costs.load_growth) ** np.arange(costs.horizon_years))


def device_cost_factor(costs: CostSettings) -> float:
    """The present value of owning a new device, per unit of its install price."""
    return float(device_outlays(costs) @ discount_factors(costs))


def interruption_cost_factor(costs: CostSettings) -> float:
    """The present value of all interruptions, per unit of the first year's cost."""
    return float(load_levels(costs) @ discount_factors(costs))
