"""Do these load transfers hold? A simulation asks, and a power flow or a classifier answers."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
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

    @classmethod
    def of(cls, topologies: Topologies, levels: FloatArray) -> "Transfers":
        """Transfers made by hand, a row of `levels` for each topology. Their keys are their own, and features are 0."""
        shapes = [np.packbits(np.concatenate(parts)).tobytes() for parts in zip(*topologies, strict=True)]
        keys = _keys_of(shape + level.tobytes() for shape, level in zip(shapes, levels, strict=True))
        features = np.zeros((len(levels), len(FEATURES)))
        return cls(keys, _keys_of(shapes), levels, features, np.arange(len(levels)), topologies.rows)

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: IntArray) -> "Transfers":
        levels, features = self.levels.take(rows, axis=0), self.features.take(rows, axis=0)
        return Transfers(self.key[rows], self.topology_key[rows], levels, features, self._rows[rows], self._trace)

    def topologies(self) -> Topologies:
        """The buses, sections and ties of each network. They take time to trace, so ask only for those needed."""
        return self._trace(self._rows)


def _keys_of(contents: Iterable[bytes]) -> Keys:
    """In the form of `key_of`."""
    digests = np.frombuffer(b"".join(hashlib.sha256(each).digest()[:8] for each in contents), np.uint64)
    return digests & ~np.uint64(3) | np.uint64(4)


@dataclass(frozen=True)
class LimitHit:
    """The limit that a refused transfer breaks worst."""

    place: str
    """A section, an element of the circuit, or a bus."""
    phase: str | None
    value: float
    limit: float
    unit: str
    """ "A" or "pu"."""
    reason: str
    """All of that as a clause, such as "L4 would carry 412 A, above 400 A"."""


Sampler: TypeAlias = Callable[[Generator], Transfers | None]
"""Draws some of the transfers that are to come, if there are any."""


class TransferCheck(ABC):
    """A way of checking transfers needs only `decide`. Each verdict is remembered, so it is decided once."""

    is_costly = False
    """Whether a verdict takes milliseconds. Then none is asked for on the strength of a guess."""
    feature_names: tuple[str, ...] = FEATURES
    fingerprint = ""
    """A digest of what the verdicts depend on, beyond the problem's tables and demand."""

    def __init__(self) -> None:
        self.known = VerdictCache()
        self.counts: Counter[str] = Counter()
        """Facts about its work, which a simulation reports."""
        self.predictions_read = 0

    @abstractmethod
    def decide(self, transfers: Transfers) -> Verdicts:
        """A verdict for each of these distinct transfers."""

    def features(self, transfers: Transfers) -> FloatArray:
        """[transfer, feature_names]: what a classifier should learn this check's verdicts from, each from -1 to 1.

        The first two are the headroom of current and of voltage, which is 0 at the limit.
        """
        return transfers.features

    def limit_hit(self, transfer: Transfers) -> LimitHit | None:
        """Why this one transfer is refused, if the check can tell."""
        return None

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
