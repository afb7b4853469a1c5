"""Counts each customer once a year, for CAIFI, CTAIDI, ACCI and CEMI."""

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import FloatArray
from feederopt.compiled import kernel
from feederopt.reliability.indices import CUSTOMERS_HIT


@kernel
def count_customers(changes: NDArray[np.int32], customers: FloatArray, yearly: FloatArray, above: FloatArray) -> None:
    """Tally one feeder, whose loads form groups of `customers` that always share their fate.

    `changes[group, year]` is a group's sustained interruptions less those of the group before it, so that a
    run of groups is marked at its two ends. It is left all zero. Each loop over years is vectorised.
    """
    years = changes.shape[1]
    counts, hit = np.zeros(years, np.int32), np.zeros(years)
    for group in range(len(customers)):
        row, weight = changes[group], customers[group]
        for year in range(years):
            counts[year] += row[year]
            row[year] = 0
            hit[year] += weight if counts[year] > 0 else 0.0
        for n in range(len(above)):
            bar, years_above = np.int32(n), np.int32(0)
            for year in range(years):
                years_above = np.int32(years_above + np.int32(counts[year] > bar))
            if years_above == 0:
                break
            above[n] += weight * years_above
    changes[len(customers)] = 0
    for year in range(years):
        yearly[year, CUSTOMERS_HIT] += hit[year]
