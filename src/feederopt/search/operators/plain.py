"""pymoo operators that treat a design as a plain string of options."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from feederopt.arrays import BoolArray, Genes
from feederopt.placement.pymoo_problem import PlacementProblem
from feederopt.search.operators.repair import repaired
from feederopt.search.operators.sparse import changed_at_random, sparse_designs


class SparseSampling(Sampling):
    """The installed design, and others that differ from it in few places or many."""

    def _do(self, problem: PlacementProblem, n_samples: int, *args: Any, random_state: Generator, **kw: Any) -> Genes:
        population = sparse_designs(problem.space, n_samples, random_state)
        population[0] = problem.space.installed
        return population


class TwoPointCrossover(Crossover):
    """Swaps a run of candidates, which in depth-first order is a connected part of the network or a few."""

    def __init__(self, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob)

    def _do(self, problem: PlacementProblem, parents: Genes, *args: Any, random_state: Generator, **kw: Any) -> Genes:
        children = parents.copy()
        for mating, (start, end) in enumerate(self.runs(problem, parents, random_state)):
            children[:, mating, start:end] = parents[::-1, mating, start:end]
        return children

    def runs(self, problem: PlacementProblem, parents: Genes, rng: Generator) -> list[list[int]]:
        """The start and end of the run that each pair of parents swaps."""
        return list(np.sort(rng.integers(problem.n_var + 1, size=(parents.shape[1], 2))).tolist())


class ResetMutation(Mutation):
    """Gives a candidate or two another option, and in half of the designs also takes a device out."""

    def _do(self, problem: PlacementProblem, x: Genes, *args: Any, random_state: Generator, **kw: Any) -> Genes:
        # Good designs are sparse, so changes at random places alone would nearly always add and never move.
        population = problem.space.as_genes(x)
        for genes in population:
            if random_state.random() < 0.5 and len(taken := np.flatnonzero(genes)):
                genes[taken[random_state.integers(len(taken))]] = 0
        return changed_at_random(problem.space, population, random_state.geometric(0.6, len(x)), random_state)


class LimitRepair(Repair):
    def _do(self, problem: PlacementProblem, x: Any, *, random_state: Generator | None = None, **kw: Any) -> Any:
        """Real values stay as they are where nothing is repaired, since PSO and DE move by fractions of an option."""
        genes = problem.space.as_genes(x)
        # PSO passes no generator. A search seeds those that are made without a seed.
        mended = repaired(problem.space, genes, random_state or np.random.default_rng())
        return np.where(mended == genes, x, mended) if x.dtype.kind == "f" else mended


class SeenBefore(DuplicateElimination):
    """Drops every design that it has let through before. pymoo's default compares all pairs and forgets."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[int] = set()

    def _do(self, pop: Any, other: Any, is_duplicate: BoolArray) -> BoolArray:
        if other is None:
            for row, individual in enumerate(pop):
                key = hash(individual.X.astype(np.uint8).tobytes())
                is_duplicate[row] = key in self._seen
                self._seen.add(key)
        return is_duplicate
