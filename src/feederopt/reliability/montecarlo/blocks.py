"""What an engine hands over for each block of simulated years."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from numpy.random import Generator

from feederopt.arrays import FloatArray


@dataclass(frozen=True)
class BlockTally:
    outages: FloatArray
    """Amounts that add up over blocks, from which the engine's `load_totals` gives each load's share."""
    customers_above: FloatArray
    """[feeder, n]: the customer-years with more than n sustained interruptions."""
    counts: Counter[str] = field(default_factory=Counter)
    """Facts about the run, such as the number of faults."""


class LoadYears(NamedTuple):
    """Sustained interruptions as [year, load], with loads in the network's order."""

    interruptions: FloatArray
    hours: FloatArray


class Engine(Protocol):
    """Simulates one design. Its methods may be called from several threads at once."""

    def tally(self, rng: Generator, yearly: FloatArray) -> BlockTally:
        """Simulate as many years as `yearly` has rows, and add the system's totals to each row."""

    def load_totals(self, outages: FloatArray) -> FloatArray: ...

    def load_years(self, rng: Generator, years: int) -> LoadYears: ...
