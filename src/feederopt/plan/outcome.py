"""What a plan is compared by."""

from typing import NamedTuple

from feederopt.arrays import FloatArray
from feederopt.reliability.indices import Indices
from feederopt.reliability.montecarlo.simulation import Simulation


class Outcome(NamedTuple):
    """What the evaluation of one design found."""

    system: Indices
    total_cost: float
    load_totals: FloatArray
    simulation: Simulation | None
