"""The up/down vectors that the classic state classifier reads, and what the engines ask of that classifier.

Each failure mode that can occur is an *input*. A *part* is the inputs of one classifier: a feeder, or a run of
neighbouring sections of a large one, since the work of a fit grows with the square of the classes or faster.
"""

import math
from collections import Counter
from typing import NamedTuple, Protocol

import numpy as np

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import inline_kernel
from feederopt.problem import Problem
from feederopt.reliability.modes import failure_modes

HEALTHY = -1
"""In place of an input: the state in which nothing is down."""

_MOST_INPUTS_A_FEEDER = 64  # a state is the bits of one word
_MOST_INPUTS_A_RUN = 24


class StateInputs(NamedTuple):
    mode: IntArray
    part: IntArray
    feeder: IntArray
    """These three are by input."""
    of_mode: IntArray
    part_start: IntArray
    """The first input of each part, and last the number of inputs."""
    feeder_of_part: IntArray


class Check(NamedTuple):
    """How the classifiers of one design did."""

    classes: int
    outcomes: list[tuple[str, str]]
    """The true one and the predicted one, for some states drawn from the history."""


class FittedClassifiers(Protocol):
    """Those of one design. A class is named by an input whose single outage is in it, or by `HEALTHY`."""

    @property
    def single_outages(self) -> IntArray:
        """By input: the class that is predicted when it alone is down."""

    def multiple_outages(self, part: int, states: Keys) -> IntArray:
        """The class that is predicted for each state, in which bit i stands for the part's input i."""


class StateClassifier(Protocol):
    counts: Counter[str]
    seconds: dict[str, float]

    def fitted(self, inputs: StateInputs, parts: IntArray, labels: Keys) -> FittedClassifiers:
        """For some parts. `labels` has a hash of each single outage's outcome, which is 0 if no one is out."""


def state_inputs(problem: Problem) -> StateInputs:
    network, can_occur = problem.network, failure_modes(problem).rate > 0
    mode = np.flatnonzero(can_occur)
    feeder, sizes = network.feeder_of(mode // 2), []
    for count in np.unique(feeder, return_counts=True)[1].tolist():
        parts = 1 if count <= _MOST_INPUTS_A_FEEDER else math.ceil(count / _MOST_INPUTS_A_RUN)
        sizes += [count // parts + (part < count % parts) for part in range(parts)]
    part_start, of_mode = np.cumsum([0, *sizes]), np.where(can_occur, np.cumsum(can_occur) - 1, HEALTHY)
    part = np.repeat(np.arange(len(sizes)), np.diff(part_start))
    return StateInputs(mode, part, feeder, of_mode, part_start, feeder[part_start[:-1]])


def class_count(inputs: StateInputs, labels: Keys) -> int:
    """Of all parts together, with the healthy state counted once."""
    return 1 + len({each for each in zip(inputs.part.tolist(), labels.tolist(), strict=True) if each[1]})


@inline_kernel
def mixed(key: np.uint64, value: np.uint64) -> np.uint64:
    """A hash with one more value in it. It stays 0 while all values are."""
    key = (key + value) * np.uint64(0x9E3779B97F4A7C15)
    return key ^ (key >> np.uint64(29))


def outcome_words(customers: float, kw: float, later_customers: float, later_kw: float) -> str:
    return f"{customers:g} customers and {kw:g} kW, then {later_customers:g} and {later_kw:g}"
