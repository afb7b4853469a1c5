"""pymoo operators that know the network is a tree."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.mutation import Mutation

from feederopt.arrays import Genes
from feederopt.compiled import inner_kernel, kernel
from feederopt.placement.pymoo_problem import PlacementProblem
from feederopt.placement.space import DesignSpace
from feederopt.search.operators.neighbours import Neighbourhood, neighbourhood_of, option_like
from feederopt.search.operators.plain import TwoPointCrossover


class SubtreeCrossover(TwoPointCrossover):
    """Swaps all that lies behind one candidate: one at which the parents differ, or one a little above it."""

    def runs(self, problem: PlacementProblem, parents: Genes, rng: Generator) -> list[list[int]]:
        space, runs = problem.space, []
        for one, other in zip(*parents, strict=True):
            differences = np.flatnonzero(one != other)
            top = int(differences[rng.integers(len(differences))]) if len(differences) else 0
            for _ in range(rng.geometric(0.15) - 1):
                top = top if space.parent[top] < 0 else int(space.parent[top])
            runs.append([top, int(space.end[top])])
        return runs


class SlideMutation(Mutation):
    """Slides a device along the tree, changes its kind, splits it over a fork, takes it out, or adds one."""

    def __init__(self, prob: float = 1.0) -> None:
        super().__init__(prob=prob)
        self._known: tuple[DesignSpace, Neighbourhood] | None = None

    def _do(self, problem: PlacementProblem, x: Genes, *args: Any, random_state: Generator, **kw: Any) -> Genes:
        if self._known is None or self._known[0] is not problem.space:
            self._known = problem.space, neighbourhood_of(problem.space)
        return mutated(self._known[1], problem.space.as_genes(x), random_state)


@kernel
def mutated(near: Neighbourhood, population: Genes, rng: Generator) -> Genes:
    population = population.copy()
    for genes in population:
        _change_once(near, genes, rng)
        while rng.random() < 0.3:
            _change_once(near, genes, rng)
    return population


@inner_kernel
def _change_once(near: Neighbourhood, genes: Genes, rng: Generator) -> None:
    taken = 0
    for option in genes:
        taken += option != 0
    move = rng.random()
    if not taken or move < 0.4:
        # The more there is behind a place, the likelier that a device pays there.
        gene, share = 0, rng.random() * near.running_size[-1]
        while near.running_size[gene] <= share:
            gene += 1
        _change_kind(near, genes, int(rng.random() * len(genes)) if move < 0.1 else gene, rng)
        return
    gene, skip = -1, int(rng.random() * taken)
    while skip >= 0:
        gene += 1
        skip -= genes[gene] != 0
    if move < 0.7:
        # Two devices after a fork can beat one before it, though neither of them alone does.
        for branch in near.fork[gene]:
            if move < 0.6 and branch >= 0:
                genes[branch] = option_like(near, genes, gene, branch)
        genes[gene] = 0
    elif move < 0.85 and near.option_counts[gene] > 2:
        _change_kind(near, genes, gene, rng)
    else:
        _slide(near, genes, gene, rng)


@inner_kernel
def _change_kind(near: Neighbourhood, genes: Genes, gene: int, rng: Generator) -> None:
    kinds = near.option_counts[gene] - 1
    if kinds:
        choices = kinds - 1 if genes[gene] else kinds
        genes[gene] = 1 + (genes[gene] + int(rng.random() * choices)) % kinds


@inner_kernel
def _slide(near: Neighbourhood, genes: Genes, gene: int, rng: Generator) -> None:
    """A random walk that does not turn straight back."""
    target, previous = gene, -1
    while near.first[target + 1] > near.first[target] and (target == gene or rng.random() < 0.7):
        count = near.first[target + 1] - near.first[target]
        pick = int(rng.random() * count)
        if near.neighbours[near.first[target] + pick] == previous:
            pick = (pick + 1) % count
        previous, target = target, near.neighbours[near.first[target] + pick]
    option = option_like(near, genes, gene, target)
    if target != gene and option:
        genes[gene], genes[target] = 0, option
