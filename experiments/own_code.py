"""A researcher's own operator and two whole algorithms. own-operator.toml compares them with the built-in ones."""

import math
from typing import Any

import numpy as np
from deap import algorithms
from numpy.random import Generator
from pymoo.core.mutation import Mutation

import feederopt as fo


class TowardSource(Mutation):
    """A pymoo mutation: moves one device a step toward the source, and resets one candidate at random."""

    def _do(self, problem: fo.PlacementProblem, x: Any, *args: Any, random_state: Generator, **kwargs: Any) -> Any:
        space, population = problem.space, problem.space.as_genes(x)
        for genes in population:
            if len(movable := np.flatnonzero((genes > 0) & (space.parent >= 0))):
                gene = random_state.choice(movable)
                genes[space.parent[gene]], genes[gene] = genes[gene], 0
            gene = random_state.integers(len(space))
            genes[gene] = random_state.integers(space.option_counts[gene])
        return population


class Annealing(fo.Algorithm):
    """A whole algorithm. Its fields are its parameters."""

    temperature: float = 0.01
    cooling: float = 0.999

    def run(self, search: fo.Search) -> None:
        search.default_budget(5000)
        genes, cost, heat = search.best.genes, search.best.objective, self.temperature * search.best.objective
        while True:  # search.score ends the loop when the budget is spent
            trial, gene = genes.copy(), search.rng.integers(len(genes))
            trial[gene] = search.rng.integers(search.space.option_counts[gene])
            scores, heat = search.score(trial), heat * self.cooling
            if scores.feasible[0] and scores.objective[0] < cost - heat * math.log1p(-search.rng.random()):
                genes, cost = trial, scores.objective[0]


def mu_plus_lambda(toolbox: Any, parents: int = 30) -> None:
    """A DEAP loop, which is given the toolbox."""
    algorithms.eaMuPlusLambda(
        toolbox.population(parents), toolbox, parents, 2 * parents, 0.5, 0.5, 10_000, verbose=False
    )
