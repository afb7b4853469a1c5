"""What an engine is asked, and what it hands over, for each block of simulated years."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy.random import Generator

from feederopt.arrays import FloatArray


class Block(NamedTuple):
    years: int
    rng: Generator


class AuditFinding(NamedTuple):
    """The exact amounts less a surrogate's, over some of a block's years."""

    totals: FloatArray
    outages: FloatArray
    customers_above: FloatArray
    scale: float
    """How many years each audited one stands for."""


@dataclass(frozen=True)
class BlockTally:
    yearly: FloatArray
    """[year, total] for the system."""
    outages: FloatArray
    """Amounts that add up over blocks, from which the engine's `load_totals` gives each load's share."""
    customers_above: FloatArray
    """[feeder, n]: the customer-years with more than n sustained interruptions."""
    counts: Counter[str]
    """Facts about the block, such as the number of faults."""
    audit: AuditFinding | None = None


class LoadYears(NamedTuple):
    """[year, load], with loads in the network's order. The first two are sustained and unplanned."""

    interruptions: FloatArray
    hours: FloatArray
    planned_hours: FloatArray


class Engine(Protocol):
    """Simulates one design."""

    @property
    def counts(self) -> Counter[str]:
        """Facts about its work that belong to no one block."""

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]: ...

    def load_totals(self, outages: FloatArray, *, planned: bool = False) -> FloatArray: ...

    def load_years(self, blocks: Iterable[Block]) -> Iterator[LoadYears]: ...
