"""Designs near a given one: at random, or all of them."""

from collections.abc import Iterator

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


def single_changes(space: DesignSpace, genes: Genes, batch_size: int) -> Iterator[Genes]:
    """Every design that differs from this one at just one candidate."""
    options = np.arange(space.option_counts.max())
    gene, option = np.nonzero((options < space.option_counts[:, None]) & (options != genes[:, None]))
    for start in range(0, len(gene), batch_size):
        rows = slice(start, start + batch_size)
        neighbours = np.tile(genes, (len(gene[rows]), 1))
        neighbours[np.arange(len(neighbours)), gene[rows]] = option[rows]
        yield neighbours
