"""A textbook genetic algorithm, on pymoo."""

from pymoo.algorithms.soo.nonconvex.ga import GA

from feederopt.search.algorithms.evolution import CrossoverChoice, Evolutionary, MutationChoice, evolve
from feederopt.search.penalty import penalised
from feederopt.search.state import Search


class Ga(Evolutionary):
    """Tournaments and elitist survival. No design is bred twice."""

    crossover: CrossoverChoice = "two_point"
    mutation: MutationChoice = "reset"
    penalty: bool = False
    """Rank designs that break a limit by the published penalty, and not behind all that meet the limits."""

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        problem = search.pymoo_problem()
        if self.penalty:
            problem.score = penalised(search)
        evolve(search, GA(**self.pymoo_arguments()), problem, global_random=self.may_use_global_random)
