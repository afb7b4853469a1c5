"""Counts each customer once a year, for CAIFI, CTAIDI, ACCI and CEMI."""

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import FloatArray
from feederopt.compiled import inner_kernel, kernel
from feederopt.reliability.indices import CUSTOMERS_HIT

Counts = NDArray[np.int32]

_YEARS_IN_CACHE = 1024


@kernel
def count_customers(changes: Counts, customers: FloatArray, yearly: FloatArray, above: FloatArray) -> None:
    """Tally one feeder, whose loads form groups of `customers` that always share their fate.

    `changes[group, year]` is a group's sustained interruptions less those of the group before it, so that a
    run of groups is marked at its two ends. It is left all zero. Each loop over years is vectorised.
    """
    counts, hit = np.empty(_YEARS_IN_CACHE, np.int32), np.empty(_YEARS_IN_CACHE)
    for first in range(0, changes.shape[1], _YEARS_IN_CACHE):
        years = min(_YEARS_IN_CACHE, changes.shape[1] - first)
        counts[:], hit[:] = 0, 0.0
        for group in range(len(customers)):
            _add_group(changes[group, first : first + years], customers[group], counts, hit, above)
        for year in range(years):
            changes[len(customers), first + year] = 0
            yearly[first + year, CUSTOMERS_HIT] += hit[year]


@inner_kernel
def _add_group(changes: Counts, customers: float, counts: Counts, hit: FloatArray, above: FloatArray) -> None:
    for year in range(len(changes)):
        counts[year] += changes[year]
        changes[year] = 0
    for year in range(len(changes)):
        hit[year] += customers if counts[year] > 0 else 0.0
    for n in range(len(above)):
        bar, years_above = np.int32(n), np.int32(0)
        for year in range(len(changes)):
            years_above = np.int32(years_above + np.int32(counts[year] > bar))
        if years_above == 0:
            break
        above[n] += customers * years_above
