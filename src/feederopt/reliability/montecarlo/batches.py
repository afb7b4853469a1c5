"""What befell each load and feeder, kept in a few independent batches of blocks.

Their scatter gives the intervals of feeders and loads, and says which of an audit's corrections can be trusted.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray
from feederopt.reliability.montecarlo.blocks import BlockTally

_BATCHES = 25
# In standard errors. There are many loads, and each needs mistakes of one sign in at least nine batches.
_SURE_OF_ONE, _SURE_OF_ALL = 3.0, 2.0


class Amounts(NamedTuple):
    """[batch, load or feeder, column]"""

    known: FloatArray
    """As simulated, with the audited years put right."""
    extrapolated: FloatArray
    """What the audit suggests for the other years. It is unbiased, but rests on few mistakes."""

    def corrected(self, weights: FloatArray) -> FloatArray:
        """The sum of the batches, with only those corrections that are more than chance.

        One mistake in an audit of a thousandth of the years would else count a thousand times, against a few loads.
        What is sure only for the whole system, by these [row, column] `weights`, is spread over the other rows.
        """
        known, extrapolated = self.known.sum(axis=0), self.extrapolated.sum(axis=0)
        is_sure = _is_beyond_chance(self.extrapolated, _SURE_OF_ONE)
        is_sure_of_all = _is_beyond_chance((self.extrapolated * weights).sum(axis=1), _SURE_OF_ALL)
        rest, basis = (np.sum(each * weights, axis=0, where=~is_sure) for each in (extrapolated, known))
        # A classifier that misses most of what happens gives no pattern to spread by.
        is_spread = np.abs(rest) < basis
        spread = np.where(is_spread, known * rest / np.where(is_spread, basis, 1), extrapolated)
        return np.asarray(known + np.where(is_sure, extrapolated, spread * is_sure_of_all)).clip(0)


def _is_beyond_chance(by_batch: FloatArray, errors: float) -> BoolArray:
    return np.asarray(np.square(by_batch.sum(axis=0)) > errors**2 * np.square(by_batch).sum(axis=0))


class Batches:
    def __init__(self) -> None:
        self._blocks, self._years = 0, np.zeros(_BATCHES)
        # By batch: the known amounts and the extrapolated ones. Each is 0 until it has had any.
        self._outages: list[list[Any]] = [[0.0, 0.0] for _ in range(_BATCHES)]
        self._customers_above: list[list[Any]] = [[0.0, 0.0] for _ in range(_BATCHES)]

    @property
    def years(self) -> FloatArray:
        return self._years[: self._blocks]

    def add(self, tally: BlockTally) -> None:
        batch, self._blocks = self._blocks % _BATCHES, self._blocks + 1
        self._years[batch] += len(tally.yearly)
        outages, above = self._outages[batch], self._customers_above[batch]
        outages[0] += tally.outages
        above[0] += tally.customers_above
        if audit := tally.audit:
            for part, share in enumerate((1, audit.scale - 1)):
                outages[part] += share * audit.outages
                above[part] += share * audit.customers_above

    def of_loads(self, load_totals: Callable[[FloatArray], FloatArray]) -> Amounts:
        return self._amounts(self._outages, load_totals)

    def customers_above(self) -> Amounts:
        return self._amounts(self._customers_above, np.asarray)

    def _amounts(self, batches: list[list[Any]], convert: Callable[[FloatArray], FloatArray]) -> Amounts:
        known = np.array([convert(each) for each, _ in batches[: self._blocks]])
        extrapolated = np.zeros(known.shape)
        for batch, (_, each) in enumerate(batches):
            if np.ndim(each):
                extrapolated[batch] = convert(each)
        return Amounts(known, extrapolated)
