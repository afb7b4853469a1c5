"""Names for the array types and units that the whole package shares."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]
"""Hashes, or sets as bits."""

Genes: TypeAlias = NDArray[np.uint8]
"""One design as an option number for each candidate, or a population of them, a design a row."""

HOURS_PER_YEAR = 8760.0
