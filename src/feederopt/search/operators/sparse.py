"""Random designs and random changes."""

import numpy as np
from numpy.random import Generator

from feederopt.arrays import Genes, IntArray
from feederopt.placement.space import DesignSpace


def sparse_designs(space: DesignSpace, count: int, rng: Generator) -> Genes:
    """Designs near the installed one. The number of changes is log-uniform, since a good one is not known."""
    changes = np.exp(rng.uniform(0, np.log(len(space) + 1), count)).astype(np.int64)
    return changed_at_random(space, np.tile(space.installed, (count, 1)), changes, rng)


def changed_at_random(space: DesignSpace, population: Genes, changes: IntArray, rng: Generator) -> Genes:
    """A copy in which each design has so many random candidates moved to another option."""
    rows = np.repeat(np.arange(len(population)), changes)
    genes = rng.integers(len(space), size=len(rows))
    counts, population = space.option_counts[genes], population.copy()
    steps = 1 + (rng.random(len(rows)) * (counts - 1)).astype(np.int64)
    population[rows, genes] = (population[rows, genes] + steps) % counts
    return population
