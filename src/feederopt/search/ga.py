"""A textbook genetic algorithm, on pymoo."""

from typing import Annotated

from pydantic import Field
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.termination import NoTermination

from feederopt.search.algorithm import Algorithm
from feederopt.search.operators.plain import (
    LimitRepair,
    ResetMutation,
    SeenBefore,
    SparseSampling,
    TwoPointCrossover,
)
from feederopt.search.state import Search


class Ga(Algorithm):
    population: Annotated[int, Field(ge=2, le=100_000, strict=True)] = 100

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        algorithm = GA(
            pop_size=self.population,
            sampling=SparseSampling(),
            crossover=TwoPointCrossover(),
            mutation=ResetMutation(),
            repair=LimitRepair(),
            eliminate_duplicates=SeenBefore(),
        )
        algorithm.mating.n_max_iterations = 5
        algorithm.setup(search.pymoo_problem(), termination=NoTermination(), seed=search.new_seed())
        while algorithm.has_next():
            algorithm.next()
            if algorithm.n_iter > 2 and (algorithm.off is None or len(algorithm.off) < self.population / 10):
                break
