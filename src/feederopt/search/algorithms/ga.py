"""A textbook genetic algorithm, on pymoo."""

from pymoo.algorithms.soo.nonconvex.ga import GA

from feederopt.search.algorithms.evolution import CrossoverChoice, Evolutionary, MutationChoice, evolve
from feederopt.search.state import Search


class Ga(Evolutionary):
    """Tournaments and elitist survival. No design is bred twice."""

    crossover: CrossoverChoice = "two_point"
    mutation: MutationChoice = "reset"

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        evolve(search, GA(**self.pymoo_arguments()), global_random=self.may_use_global_random)
