"""Two plain baselines: steepest descent, and designs at random."""

import numpy as np

from feederopt.search.algorithm import Algorithm
from feederopt.search.operators.repair import repaired
from feederopt.search.operators.sparse import sparse_designs
from feederopt.search.state import Search


class Greedy(Algorithm):
    """From the installed design, makes the best change at any one candidate until none helps."""

    def run(self, search: Search) -> None:
        search.default_budget(1_000_000)
        counts, current = search.space.option_counts, None
        while current is not search.best:
            current = search.best
            options = np.arange(counts.max())
            gene, option = np.nonzero((options < counts[:, None]) & (options != current.genes[:, None]))
            for start in range(0, len(gene), search.batch_size):
                rows = slice(start, start + search.batch_size)
                neighbours = np.tile(current.genes, (len(gene[rows]), 1))
                neighbours[np.arange(len(neighbours)), gene[rows]] = option[rows]
                search.score(neighbours)


class Random(Algorithm):
    """Independent random designs, brought within the limits on devices."""

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        while True:
            count = min(search.batch_size, 1000)
            search.score(repaired(search.space, sparse_designs(search.space, count, search.rng), search.rng))
