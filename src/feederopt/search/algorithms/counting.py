"""Counts and lists the designs that have a given number of new devices."""

import math
from collections.abc import Iterator

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.compiled import kernel
from feederopt.placement.space import DesignSpace


class DesignsByCount:
    def __init__(self, space: DesignSpace) -> None:
        self._without_new: IntArray = 1 + space.installed.astype(np.int64)
        self._new = space.option_counts - self._without_new
        limit = space.problem.settings.placement.max_devices
        self._positions = int((self._new > 0).sum())
        self.most_devices = self._positions if limit is None else min(limit, self._positions)

    def count(self, devices: int) -> float:
        """Exact up to 2⁵³, far beyond what can be listed."""
        return float(_ways(self._without_new, self._new, devices)[0, devices])

    def log10_of_all(self) -> float:
        """The size of the whole space within `max_devices`, which may overflow any float."""
        if self.most_devices == self._positions:
            return float(np.log10(self._without_new + self._new).sum())
        logs = np.append(0.0, np.full(self.most_devices, -np.inf))
        with np.errstate(divide="ignore"):
            for without_new, new in zip(np.log(self._without_new), np.log(self._new), strict=True):
                logs = np.logaddexp(logs + without_new, np.append(-np.inf, logs[:-1] + new))
        return float(np.logaddexp.reduce(logs) / math.log(10))

    def batches(self, devices: int, size: int) -> Iterator[Genes]:
        ways = _ways(self._without_new, self._new, devices)
        total = int(ways[0, devices])
        for first in range(0, total, size):
            yield _designs(ways, self._without_new, first, min(size, total - first))


def count_as_text(log10_count: float) -> str:
    if log10_count < 12:
        return f"{round(10**log10_count):,}"
    return f"about {10 ** (log10_count % 1):.2f}e{int(log10_count)}"


@kernel
def _ways(without_new: IntArray, new: IntArray, devices: int) -> FloatArray:
    """[i, k]: the ways to give candidates i and later exactly k new devices."""
    ways = np.zeros((len(new) + 1, devices + 1))
    ways[-1, 0] = 1
    for gene in range(len(new) - 1, -1, -1):
        for left in range(devices + 1):
            ways[gene, left] = without_new[gene] * ways[gene + 1, left]
            if left and new[gene]:
                ways[gene, left] += new[gene] * ways[gene + 1, left - 1]
    return ways


@kernel
def _designs(ways: FloatArray, without_new: IntArray, first: int, count: int) -> Genes:
    """The designs of ranks `first` onward."""
    population = np.empty((count, len(without_new)), np.uint8)
    for row in range(count):
        rank, left = float(first + row), ways.shape[1] - 1
        for gene in range(len(without_new)):
            option = 0
            while True:
                is_new = option >= without_new[gene]
                with_this_option = ways[gene + 1, left - is_new]
                if rank < with_this_option:
                    break
                rank, option = rank - with_this_option, option + 1
            population[row, gene], left = option, left - is_new
    return population
