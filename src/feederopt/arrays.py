"""Names for the array types and units that the whole package shares."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

Genes: TypeAlias = NDArray[np.uint8]
"""One design as an option number for each candidate, or a population of them, a design a row."""

Progress: TypeAlias = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""

HOURS_PER_YEAR = 8760.0


def no_progress(share: float) -> None:
    """The `Progress` of a caller that shows none."""
