"""Packs power flows into forests, each one call to the solver, so that they take the least time."""

import numpy as np

from feederopt.arrays import IntArray, Keys

_MOST_BUSES = 8000
_MOST_FLOWS = 1500
# A call takes about as long as flows over this many buses.
_BUSES_FOR_A_CALL = 3000


def forests_of(topology: Keys, buses: int) -> list[IntArray]:
    """Rows as [case, tree] tables. Trees with about as many cases go together, and repeat their last to fill up."""
    order = np.argsort(topology, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(topology[order]) != 0))
    # A batch has a cost of its own for each tree, so two cases are quicker as two trees.
    starts = np.sort(np.append(starts, starts[np.diff(starts, append=len(order)) == 2] + 1))
    counts = np.diff(starts, append=len(order))
    trees, forests = np.argsort(-counts, kind="stable"), []
    while len(trees):
        cases = counts[trees[0]]
        part = trees[: max(1, min(_MOST_BUSES // buses, _MOST_FLOWS // cases))]
        part = part[np.cumsum(cases - counts[part]) * buses <= _BUSES_FOR_A_CALL]
        forests.append(order[starts[part] + np.minimum(np.arange(cases)[:, None], counts[part] - 1)])
        trees = trees[len(part) :]
    return forests
