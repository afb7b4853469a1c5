"""A Pareto front over two or more objectives, on pymoo."""

from pymoo.algorithms.moo.nsga2 import NSGA2

from feederopt.search.algorithms.evolution import Evolutionary, evolve
from feederopt.search.algorithms.many_objectives import Objectives, searching_for_front
from feederopt.search.state import Search


class Nsga2(Evolutionary):
    """The front is that of every feasible design scored, not only of the last population."""

    objectives: Objectives | None = None

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        with searching_for_front(search, self.objectives) as problem:
            evolve(search, NSGA2(**self.pymoo_arguments()), problem, global_random=self.may_use_global_random)
