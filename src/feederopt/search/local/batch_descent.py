"""Local search for a fitness that must be simulated: single changes and slides, a batch at a time."""

import heapq
from collections import deque
from collections.abc import Generator, Sequence
from typing import TypeAlias

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.placement.scorer import Scorer
from feederopt.search.local.improving import LocalOptimum
from feederopt.search.operators.neighbours import neighbourhood_of, option_like
from feederopt.search.operators.repair import repaired
from feederopt.search.state import Search

_MOVES_A_BATCH = 16
_MOVES_GUIDED_AT_ONCE = 256
_SURPRISES_KEPT = 1000
_SURPRISE_HOPED_FOR = 0.9
"""As a quantile of those seen."""

Move: TypeAlias = tuple[int, int, int, int]
"""Two candidates, each with its new option. A single change names one twice."""

Walk: TypeAlias = Generator[Genes, tuple[FloatArray, FloatArray], LocalOptimum]
"""Yields designs, and is sent their objectives and violations."""


class BatchDescent:
    """Tries first the moves that a cheap guide favours.

    A *surprise* is how much better a move turns out than the guide said. Near a design that has been searched before,
    moves that would need an unusually large one are left out.
    """

    def __init__(self, search: Search, guide: Scorer) -> None:
        self._search, self._guide, self._near = search, guide, neighbourhood_of(search.space)
        self._neighbours = [each.tolist() for each in np.split(self._near.neighbours, self._near.first[1:-1])]
        self._surprises: deque[float] = deque(maxlen=_SURPRISES_KEPT)
        self._hope = np.inf

    def improve_all(self, population: Genes, relatives: Sequence[LocalOptimum | None]) -> list[LocalOptimum]:
        """The descents go in step, so that their designs are simulated together."""
        walks, found = list(map(self._walk, population, relatives)), {}
        asked = dict(enumerate(map(next, walks)))
        while asked:
            objective, violations = self._scored(np.concatenate(list(asked.values())))
            first = 0
            for number, designs in list(asked.items()):
                rows, first = slice(first, first + len(designs)), first + len(designs)
                try:
                    asked[number] = walks[number].send((objective[rows], violations[rows]))
                except StopIteration as end:
                    found[number] = end.value
                    del asked[number]
            if self._surprises:
                self._hope = float(np.quantile(self._surprises, _SURPRISE_HOPED_FOR))
        return [found[number] for number in range(len(walks))]

    def _scored(self, population: Genes) -> tuple[FloatArray, FloatArray]:
        size = self._search.batch_size
        parts = [self._search.score(population[first : first + size]) for first in range(0, len(population), size)]
        return np.concatenate([each.objective for each in parts]), np.concatenate([each.violations for each in parts])

    def _walk(self, genes: Genes, relative: LocalOptimum | None) -> Walk:
        objective, violations = yield genes[None]
        found = LocalOptimum(genes, float(objective[0]), violations[0])
        places = np.arange(len(genes)) if relative is None else np.flatnonzero(genes != relative.genes)
        waiting, again = self._promises(genes, places), list[Move]()
        while True:
            standing = found.violations.clip(0).sum(), found.objective
            hope = np.inf if relative is None or standing[0] else self._hope
            fresh = [
                move for move in heapq.nsmallest(_MOVES_A_BATCH, waiting, waiting.__getitem__) if waiting[move] <= hope
            ]
            if not (moves := again + fresh):
                return found
            tried = repaired(self._search.space, _moved(found.genes, moves), self._search.rng)
            objective, violations = yield tried
            self._surprises.extend(
                np.array([waiting.pop(move) for move in fresh]) - (objective[len(again) :] - found.objective)
            )
            results = zip(violations.clip(0).sum(axis=1).tolist(), objective.tolist(), strict=True)
            better = sorted((result, row) for row, result in enumerate(results) if result < standing)
            again = [moves[row] for _, row in better[1:]]
            if better:
                best = better[0][1]
                changed = np.flatnonzero(tried[best] != found.genes)
                found = LocalOptimum(tried[best], float(objective[best]), violations[best])
                if relative and np.array_equal(found.genes, relative.genes):
                    return relative
                waiting |= self._promises(found.genes, changed)

    def _promises(self, genes: Genes, places: IntArray) -> dict[Move, float]:
        """The moves at these candidates and their neighbours, each with the guide's change of cost."""
        moves: list[Move] = []
        for gene in sorted({each for place in places.tolist() for each in (place, *self._neighbours[place])}):
            options = range(self._near.option_counts[gene])
            moves += [(gene, option, gene, option) for option in options if option != genes[gene]]
            for target in self._neighbours[gene] if genes[gene] else ():
                if not genes[target] and (option := option_like(self._near, genes, gene, target)):
                    moves.append((gene, 0, target, option))
        promises, cost = dict[Move, float](), self._guide.score(genes).objective
        for first in range(0, len(moves), _MOVES_GUIDED_AT_ONCE):
            part = moves[first : first + _MOVES_GUIDED_AT_ONCE]
            promises.update(zip(part, (self._guide.score(_moved(genes, part)).objective - cost).tolist(), strict=True))
        return promises


def _moved(genes: Genes, moves: list[Move]) -> Genes:
    population, table = np.tile(genes, (len(moves), 1)), np.array(moves)
    population[np.arange(len(moves))[:, None], table[:, ::2]] = table[:, 1::2]
    return population
