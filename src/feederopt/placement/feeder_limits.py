"""The limits that each feeder has to meet by itself: on its new devices, its SAIFI and its SAIDI."""

from collections.abc import Callable

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.placement.limits import SMALLEST_SCALE, TOLERANCE
from feederopt.placement.space import DesignSpace
from feederopt.reliability.indices import HOURS, INTERRUPTIONS
from feederopt.settings.placement import FEEDER_LIMITS

LoadTotals = Callable[[int], FloatArray]
"""Gives one of the load totals as [design, load]."""


class FeederLimits:
    """The last axis of each array here is the setting, in the order of `FEEDER_LIMITS`."""

    def __init__(self, space: DesignSpace, installed: LoadTotals) -> None:
        """`installed` gives the loads' totals today. It is called only if a limit is "existing"."""
        self._space, network = space, space.problem.network
        feeder_of_load = network.feeder_of(network.loads.section)
        self._customers = np.bincount(feeder_of_load + 1, network.loads.customers, len(network.heads) + 1)[1:]
        self._served = np.flatnonzero(self._customers)
        self._first_load = np.searchsorted(feeder_of_load, self._served)
        stated = np.array(space.problem.settings.placement.feeder_limits(network.feeder_ids), dtype=object)
        is_existing = stated == "existing"
        today = self._indices(installed, 1)[0] if is_existing.any() else 0.0
        self.most: FloatArray = np.where(is_existing, today, stated).astype(float)
        """[feeder, setting]; infinite where there is no limit."""
        self.most[self._customers == 0, 1:] = np.inf
        self._is_set = np.isfinite(self.most)
        self.has_indices = bool(self._is_set[:, 1:].any())
        self._weights = 1 / np.maximum(self.most, SMALLEST_SCALE)
        self._offsets = -np.where(self._is_set, self.most, 0) * self._weights - np.where(self._is_set, TOLERANCE, 1)

    def hand_to_kernel(self) -> None:
        """For a fitness that the kernel gives alone. Its sums are totals over customers, and no indices."""
        catalogue = self._space.catalogue
        catalogue.feeder_weights[:], catalogue.feeder_offsets[:] = self._weights, self._offsets
        catalogue.feeder_weights[self._served, 1:] /= self._customers[self._served, None]

    def values(self, population: Genes, load_totals: LoadTotals) -> FloatArray:
        """[design, feeder, setting]"""
        values = self._indices(load_totals, len(population)) if self.has_indices else self._zeros(len(population))
        values[:, :, 0] = new_devices_by_feeder(self._space, population)
        return values

    def violations(self, values: FloatArray) -> FloatArray:
        """Each excess as a share of its limit; 0 or less where that is met."""
        return values * self._weights + self._offsets

    def spare(self, values: FloatArray) -> FloatArray:
        """For each design, the least share to spare in any index.

        One that is just at its limit is left out: its feeder is as it is today, and is so on any history.
        """
        spare = -self.violations(values)[:, :, 1:]
        return np.asarray(np.where(np.abs(spare) < 2 * TOLERANCE, 1.0, spare).min(axis=(1, 2)))

    def broken(self, values: FloatArray) -> list[str]:
        """Words for each limit that one design breaks."""
        feeders, settings = self._space.problem.network.feeder_ids, list(FEEDER_LIMITS.items())
        return [
            f"{settings[at][1]} {values[feeder, at]:.6g} against {self.most[feeder, at]:.6g} on feeder "
            f"{feeders[feeder]} ({settings[at][0]})"
            for feeder, at in np.argwhere(self.violations(values) > 0).tolist()
        ]

    def _zeros(self, designs: int) -> FloatArray:
        return np.zeros((designs, len(self._customers), len(FEEDER_LIMITS)))

    def _indices(self, load_totals: LoadTotals, designs: int) -> FloatArray:
        values, customers = self._zeros(designs), self._space.problem.network.loads.customers
        for at, total in enumerate((INTERRUPTIONS, HOURS), start=1):
            sums = np.add.reduceat(load_totals(total) * customers, self._first_load, axis=1)
            values[:, self._served, at] = (sums / self._customers[self._served]).clip(0)
        return values


def new_devices_by_feeder(space: DesignSpace, population: Genes) -> IntArray:
    """[design, feeder]"""
    running = np.zeros((len(population), len(space) + 1), np.int64)
    np.cumsum(population > space.installed, axis=1, out=running[:, 1:])
    return np.diff(running[:, space.feeder_start], axis=1)
