"""Deterministic crowding, on DEAP."""

import itertools
import random
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.population import Population

from feederopt.placement.deap_toolbox import Individual, deap_toolbox, genes_of, rewrite
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.evolution import PopulationSize, RepairChoice, SamplingChoice
from feederopt.search.penalty import penalised
from feederopt.search.plugins.global_random import seeded_global_random
from feederopt.search.plugins.loading import DeapOperator, make_operator
from feederopt.search.state import Search
from feederopt.settings.base import PositiveCount, Share


class Crowding(Algorithm):
    """Each child competes only with the parent that it is more like, which keeps several good designs alive."""

    population: PopulationSize = 60
    generations: PositiveCount | None = None
    """100, unless the search has a budget or a time limit to use up."""
    crossover_rate: Share = 0.9
    mutation_rate: Share = 0.01
    """For each gene."""
    density: Share = 0.1
    """The share of candidates at which the first designs differ from the installed one."""
    sampling: SamplingChoice = None
    crossover: DeapOperator = None
    mutation: DeapOperator = None
    repair: RepairChoice = "limits"
    penalty: bool = False
    """Rank designs that break a limit by the published penalty, and not behind all that meet the limits."""

    @property
    def may_use_global_random(self) -> bool:
        return True

    def run(self, search: Search) -> None:
        generations = self.generations or (None if search.is_limited else 100)
        if generations and not search.is_limited:
            search.budget = search.evaluations + self.population * (generations + 1)
        toolbox = self._toolbox(search)
        with seeded_global_random(search.new_seed()):
            population = [toolbox.individual(self.density) for _ in range(self.population)]
            if self.sampling:
                sampled = make_operator(self.sampling).do(toolbox.problem, self.population, random_state=search.rng)
                for individual, genes in zip(population, search.space.as_genes(sampled.get("X")), strict=False):
                    rewrite(individual, genes)
            _repair_and_score(search, toolbox, population)
            for _ in range(generations) if generations else itertools.count():
                self._breed(search, toolbox, population)

    def _toolbox(self, search: Search) -> Any:
        toolbox = deap_toolbox(search.scorer, score=penalised(search) if self.penalty else search.score_for_selection)
        toolbox.problem, toolbox.repair = search.pymoo_problem(), make_operator(self.repair or "none")
        if self.crossover:
            toolbox.mate = make_operator(self.crossover)
        toolbox.mutate = (
            make_operator(self.mutation) if self.mutation else partial(toolbox.mutate, indpb=self.mutation_rate)
        )
        return toolbox

    def _breed(self, search: Search, toolbox: Any, population: list[Individual]) -> None:
        random.shuffle(population)
        children = [toolbox.clone(parent) for parent in population[: len(population) // 2 * 2]]
        for first in range(0, len(children), 2):
            if random.random() < self.crossover_rate:
                children[first : first + 2] = toolbox.mate(*children[first : first + 2])
        children = [toolbox.mutate(child)[0] for child in children]
        _repair_and_score(search, toolbox, children)
        old, new = genes_of(search.space, population), genes_of(search.space, children)
        for first in range(0, len(children), 2):
            distance = (old[first : first + 2, None] != new[None, first : first + 2]).sum(axis=2)
            crossed = int(np.trace(distance) > np.trace(distance[::-1]))
            for parent, child in ((first, first + crossed), (first + 1, first + 1 - crossed)):
                if children[child].fitness >= population[parent].fitness:
                    population[parent] = children[child]


def _repair_and_score(search: Search, toolbox: Any, individuals: list[Individual]) -> None:
    genes = genes_of(search.space, individuals)
    repaired = toolbox.repair.do(toolbox.problem, Population.new("X", genes.copy()), random_state=search.rng).get("X")
    for row in np.flatnonzero((repaired != genes).any(axis=1)):
        rewrite(individuals[row], search.space.as_genes(repaired[row])[0])
    for individual, values in zip(individuals, toolbox.map(toolbox.evaluate, individuals), strict=True):
        individual.fitness.values = values
