"""What the algorithms on pymoo share: their parameters, and the loop that drives them."""

from contextlib import nullcontext
from typing import Annotated, Any

from pydantic import Field
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination

from feederopt.placement.pymoo_problem import PlacementProblem
from feederopt.search.algorithm import Algorithm
from feederopt.search.operators.plain import SeenBefore
from feederopt.search.plugins.global_random import seeded_global_random
from feederopt.search.plugins.loading import checked_as, is_built_in_operator, make_operator
from feederopt.search.state import Search

OPERATOR_BASES = {"sampling": Sampling, "crossover": Crossover, "mutation": Mutation, "repair": Repair}

PopulationSize = Annotated[int, Field(ge=2, le=100_000, strict=True)]
SamplingChoice = Annotated[Any, checked_as(Sampling)]
CrossoverChoice = Annotated[Any, checked_as(Crossover)]
MutationChoice = Annotated[Any, checked_as(Mutation)]
RepairChoice = Annotated[Any, checked_as(Repair)]

_MATING_ATTEMPTS = 3
_MOST_STALLED_GENERATIONS = 5


class Evolutionary(Algorithm):
    """The parameters of an algorithm whose four operators can be exchanged."""

    population: PopulationSize = 100
    sampling: SamplingChoice = "sparse"
    crossover: CrossoverChoice = "subtree"
    mutation: MutationChoice = "slide"
    repair: RepairChoice = "limits"

    @property
    def may_use_global_random(self) -> bool:
        operators = (getattr(self, role) for role in OPERATOR_BASES)
        return super().may_use_global_random or not all(map(is_built_in_operator, operators))

    def pymoo_arguments(self) -> dict[str, Any]:
        operators = {role: make_operator(getattr(self, role), base) for role, base in OPERATOR_BASES.items()}
        return {"pop_size": self.population, "eliminate_duplicates": SeenBefore(), **operators}


def evolve(
    search: Search, algorithm: Any, problem: PlacementProblem, *, global_random: bool = True, termination: Any = None
) -> None:
    """Run a pymoo algorithm until the budget is spent, or until it hardly breeds anything new."""
    if hasattr(algorithm, "mating"):
        algorithm.mating.n_max_iterations = _MATING_ATTEMPTS
    seed = search.new_seed()
    with seeded_global_random(seed) if global_random else nullcontext():
        algorithm.setup(problem, termination=termination or NoTermination(), seed=search.new_seed())
        stalled = 0
        while algorithm.has_next() and stalled < _MOST_STALLED_GENERATIONS:
            before = search.evaluations
            algorithm.next()
            search.check_budget()
            stalled = stalled + 1 if search.evaluations - before < _children_a_step(algorithm) / 4 else 0


def _children_a_step(algorithm: Any) -> int:
    children = getattr(algorithm, "n_offsprings", None)
    # A loopwise algorithm, such as MOEA/D, takes a step for each child and not for each generation.
    return children if isinstance(children, int) and children and not getattr(algorithm, "generator", None) else 1
