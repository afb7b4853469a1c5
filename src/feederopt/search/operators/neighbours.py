"""Which candidates are next to each other, and how a device is carried from one to another."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import Genes, IntArray
from feederopt.compiled import by_reference, kernel, lean_kernel
from feederopt.network.devices import Kind
from feederopt.placement.space import DesignSpace

_MOST_SIBLINGS = 8


@by_reference
class Neighbourhood(NamedTuple):
    first: IntArray
    neighbours: IntArray
    """The parent, children and siblings of candidate g are neighbours[first[g] : first[g + 1]]."""
    option_counts: IntArray
    running_size: IntArray
    """The running total of the number of candidates at and behind each."""
    fork: IntArray
    """[candidate, 2]: the two largest branches at the most even fork behind it, or -1."""
    kind: IntArray
    """[candidate, option]; -1 for nothing."""


def neighbourhood_of(space: DesignSpace) -> Neighbourhood:
    genes, parent = np.arange(len(space)), space.parent
    pairs = [np.column_stack([genes, parent])[parent >= 0]]
    by_parent = np.argsort(parent, kind="stable")
    for apart in range(1, _MOST_SIBLINGS + 1):
        siblings = np.column_stack([by_parent[:-apart], by_parent[apart:]])
        pairs.append(siblings[parent[siblings[:, 0]] == parent[siblings[:, 1]]])
    links = np.vstack([*pairs, *(pair[:, ::-1] for pair in pairs)])
    links = links[np.argsort(links[:, 0], kind="stable")]
    kinds = np.array([list(Kind).index(device.kind) if device else -1 for device in space.models])
    first = np.searchsorted(links[:, 0], np.arange(len(space) + 1))
    return Neighbourhood(
        first,
        links[:, 1].copy(),
        space.option_counts,
        np.cumsum(space.end - genes),
        _forks(parent, space.end - genes),
        space.per_option(kinds),
    )


@kernel
def _forks(parent: IntArray, size: IntArray) -> IntArray:
    children, fork = np.full((len(parent), 2), -1), np.full((len(parent), 2), -1)
    size = np.append(size, 0)  # that of -1
    for gene in range(len(parent) - 1, -1, -1):
        if size[children[gene, 1]] >= size[fork[gene, 1]] and children[gene, 1] >= 0:
            fork[gene, 0], fork[gene, 1] = children[gene, 0], children[gene, 1]
        above = parent[gene]
        if above >= 0:
            if size[gene] > size[children[above, 0]]:
                children[above, 0], children[above, 1] = gene, children[above, 0]
            elif size[gene] > size[children[above, 1]]:
                children[above, 1] = gene
            if size[fork[gene, 1]] > size[fork[above, 1]]:
                fork[above, 0], fork[above, 1] = fork[gene, 0], fork[gene, 1]
    return fork


@lean_kernel
def option_like(near: Neighbourhood, genes: Genes, source: int, target: int) -> int:
    """The option that gives `target` the kind that `source` holds; 0 if there is none."""
    for option in range(1, near.option_counts[target]):
        if near.kind[target, option] == near.kind[source, genes[source]]:
            return option
    return 0
