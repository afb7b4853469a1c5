"""What scoring gives for a population, which is also what users' own objectives and constraints are given."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, Genes
from feederopt.errors import InputError, listing, suggestion
from feederopt.placement.space import DesignSpace
from feederopt.reliability import indices

_LOAD_COLUMNS = {
    "failure_rate": indices.INTERRUPTIONS,
    "outage_h": indices.HOURS,
    "momentary_rate": indices.MOMENTARIES,
}


class UnknownMeasureError(InputError, KeyError):
    """It is a KeyError too, since it comes from looking up a key."""


@dataclass(frozen=True)
class Scores:
    """A value for each design of a population. `scores["saidi"]` is one of the measures."""

    measures: dict[str, FloatArray]
    objective: FloatArray
    violations: FloatArray
    """[design, limit], and users' own constraints last; 0 or less where it is met."""
    sort_key: FloatArray
    """The objective to about 8 digits. The digits after those put the cheaper of equal designs first."""
    genes: Genes
    space: DesignSpace = field(repr=False)
    load_totals: Callable[[int], FloatArray] = field(repr=False)

    def __len__(self) -> int:
        return len(self.objective)

    def __getitem__(self, measure: str) -> FloatArray:
        if measure not in self.measures:
            hint = " It needs placement.cvar_of." if measure == "cvar" else suggestion(str(measure), self.measures)
            raise UnknownMeasureError(f'scores have no "{measure}", only {listing(self.measures)}.{hint}')
        return self.measures[measure]

    def loads(self, column: str) -> FloatArray:
        """[design, load]: each load's `failure_rate`, `outage_h` or `momentary_rate`, in the order of its table."""
        if column not in _LOAD_COLUMNS:
            expected = listing(_LOAD_COLUMNS, "or")
            raise InputError(
                f'scores.loads got "{column}", expected {expected}.{suggestion(str(column), _LOAD_COLUMNS)}'
            )
        return self.load_totals(_LOAD_COLUMNS[column])

    @property
    def violation(self) -> FloatArray:
        return np.asarray(self.violations.clip(0).sum(axis=1))

    @property
    def feasible(self) -> BoolArray:
        return np.asarray(self.violation == 0)

    def ranking(self) -> list[int]:
        """Designs from best to worst: feasible ones by objective, then the others by violation."""
        return list(np.lexsort((self.sort_key, self.violation)).tolist())
