"""Counts the simulated years in which each limit is broken."""

import numpy as np
from scipy.sparse import csr_array

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.network.network import Network
from feederopt.reliability.montecarlo.blocks import LoadYears
from feederopt.studies.compliance.limits import Limits

_ROUNDING = 1e-9


def exceeds(values: FloatArray, limits: FloatArray) -> BoolArray:
    """Being at the limit is within it, rounding apart."""
    return values > limits * (1 + _ROUNDING) + _ROUNDING


class Tally:
    """Counts, as simulated years come in, those in which each feeder, load and customer class is over its limit."""

    def __init__(self, network: Network, limits: Limits, class_of_load: IntArray) -> None:
        loads, self._limits = network.loads, limits
        feeder_of_load, feeders = network.feeder_of(loads.section), len(network.heads)
        self._shares = [_shares(weights, feeder_of_load, feeders) for weights in (loads.customers, loads.kva)]
        self._class_members = _members(np.ones(len(loads)), class_of_load, class_of_load.max() + 1)
        self.years = 0
        self.load_sums = np.zeros((3, len(loads)))
        """Interruptions, hours, and hours with half of the planned ones added."""
        self.feeder_years = np.zeros(limits.of_feeders.shape)
        self.load_years = np.zeros(limits.of_loads.shape)
        self.class_years = np.zeros((self._class_members.shape[1], limits.of_loads.shape[1]))
        """The years in which any load of a class is over its limit."""

    def add(self, block: LoadYears) -> None:
        counted_hours = block.hours + block.planned_hours / 2
        self.years += len(block.hours)
        self.load_sums += [each.sum(axis=0) for each in (block.interruptions, block.hours, counted_hours)]
        self.feeder_years += exceeds(
            self.feeder_indices(block.interruptions, block.hours), self._limits.of_feeders
        ).sum(axis=0)
        for column, values in enumerate((block.interruptions, counted_hours)):
            broken = exceeds(values, self._limits.of_loads[:, column])
            self.load_years[:, column] += broken.sum(axis=0)
            self.class_years[:, column] += (broken @ self._class_members > 0).sum(axis=0)

    def feeder_indices(self, interruptions: FloatArray, hours: FloatArray) -> FloatArray:
        """[..., feeder, FEEDER_INDICES] from [..., load]; NaN for a feeder with nothing to weigh by."""
        return np.stack(
            [values @ members * scale for members, scale in self._shares for values in (interruptions, hours)], axis=-1
        )


def _members(weights: FloatArray, group_of_load: IntArray, groups: int) -> csr_array:
    rows = np.flatnonzero(group_of_load >= 0)
    return csr_array((weights[rows], (rows, group_of_load[rows])), shape=(len(weights), groups))


def _shares(weights: FloatArray, feeder_of_load: IntArray, feeders: int) -> tuple[csr_array, FloatArray]:
    members = _members(weights, feeder_of_load, feeders)
    totals = members.sum(axis=0)
    return members, 1 / np.where(totals > 0, totals, np.nan)
