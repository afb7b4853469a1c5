"""Do these load transfers hold? A simulation asks, and a power flow or a classifier answers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.verdicts import UNKNOWN, VerdictCache, Verdicts

FEATURES = ("current_headroom", "voltage_headroom", "losses")
"""By a lossless estimate. Each is squeezed into -1 to 1. Headroom is 0 at the limit, and magnified there."""

NO_PREDICTIONS: Verdicts = np.zeros((0,) * len(FEATURES), np.int8)


@dataclass(frozen=True)
class Transfers:
    """A batch of transfers, a row each: the network that one source would supply after it, at some demand."""

    key: Keys
    """A hash of that network and its demand."""
    topology_key: Keys
    """A hash of the network alone."""
    levels: FloatArray
    """[transfer, class of load]: the demand, relative to its average."""
    features: FloatArray
    """[transfer, FEATURES]"""
    _rows: IntArray
    _trace: Callable[[IntArray], Topologies]

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: IntArray) -> "Transfers":
        levels, features = self.levels.take(rows, axis=0), self.features.take(rows, axis=0)
        return Transfers(self.key[rows], self.topology_key[rows], levels, features, self._rows[rows], self._trace)

    def topologies(self) -> Topologies:
        """The buses, sections and ties of each network. They take time to trace, so ask only for those needed."""
        return self._trace(self._rows)


Sampler: TypeAlias = Callable[[Generator], Transfers | None]
"""Draws some of the transfers that are to come, if there are any."""


class TransferCheck(ABC):
    """A way of checking transfers needs only `decide`. Each verdict is remembered, so it is decided once."""

    def __init__(self) -> None:
        self.known = VerdictCache()
        self.counts: Counter[str] = Counter()
        """Facts about its work, which a simulation reports."""
        self.predictions_read = 0

    @abstractmethod
    def decide(self, transfers: Transfers) -> Verdicts:
        """A verdict for each of these distinct transfers."""

    def predictions(self, sample: Sampler) -> Verdicts:
        """Verdicts given in advance, for the cells of an even grid over the features, with UNKNOWN where unsure.

        The simulation reads them without asking, which suits a classifier. By default there are none.
        """
        return NO_PREDICTIONS

    def verdicts(self, transfers: Transfers) -> Verdicts:
        verdicts = self.known.get(transfers.key)
        if len(rows := np.flatnonzero(verdicts == UNKNOWN)):
            new = transfers if len(rows) == len(transfers) else transfers[rows]
            verdicts[rows] = self.decide(new)
            self.known.add(new.key, verdicts[rows])
        return verdicts
