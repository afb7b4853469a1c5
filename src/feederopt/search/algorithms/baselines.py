"""Two plain baselines: steepest descent, and designs at random."""

from feederopt.search.algorithm import Algorithm
from feederopt.search.operators.repair import repaired
from feederopt.search.operators.sparse import single_changes, sparse_designs
from feederopt.search.state import Search


class Greedy(Algorithm):
    """From the installed design, makes the best change at any one candidate until none helps."""

    def run(self, search: Search) -> None:
        search.default_budget(1_000_000)
        current = None
        while current is not search.best:
            current = search.best
            for neighbours in single_changes(search.space, current.genes, search.batch_size):
                search.score(neighbours)


class Random(Algorithm):
    """Independent random designs, brought within the limits on devices."""

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        while True:
            count = min(search.batch_size, 1000)
            search.score(repaired(search.space, sparse_designs(search.space, count, search.rng), search.rng))
