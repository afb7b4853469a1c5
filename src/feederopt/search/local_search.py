"""Improves single designs for a search, within its budget."""

from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.placement.kernel import SUMS
from feederopt.search import descent
from feederopt.search.operators.neighbours import neighbourhood_of, option_like
from feederopt.search.operators.repair import repaired
from feederopt.search.state import Search

_EVALUATIONS_BETWEEN_CLOCK_READINGS = 20_000
_RANDOM_REVISITS = 4
_MOVES_A_BATCH = 16


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    genes: Genes
    objective: float
    violations: FloatArray
    walker: descent.Walker | None = None


class TableDescent:
    """The compiled descent, for a fitness that adds up over feeders."""

    def __init__(self, search: Search) -> None:
        self.search, scorer, space = search, search.scorer, search.space
        self.terrain = descent.Terrain(
            catalogue=space.catalogue,
            tables=scorer.tables,
            criteria=scorer.criteria,
            near=neighbourhood_of(space),
            slot_parent=space.slots.parent,
            slot_of_gene=space.slot_of_gene,
            feeder_of_gene=space.slots.feeder[space.slot_of_gene],
            has_shared_limits=any(limit.is_shared for limit in scorer.limits),
            work=scorer.new_workspace(),
            trial_sums=np.zeros((2, SUMS)),
            trial_effect=np.zeros(len(scorer.criteria.offsets)),
        )

    def improve(self, genes: Genes, relative: LocalOptimum | None = None) -> LocalOptimum:
        """Descend from a design. Given a `relative`, only the places where they differ are searched."""
        search = self.search
        search.check_budget()
        walker = self._start_near(genes, relative.walker) if relative and relative.walker else self._start(genes)
        search.evaluations += 1
        while True:
            allowed = int(min(search.evaluations_left, _EVALUATIONS_BETWEEN_CLOCK_READINGS))
            walker.counters[descent.EVALUATIONS_LEFT] = allowed
            is_done = descent.descend(self.terrain, walker)
            search.evaluations += allowed - int(walker.counters[descent.EVALUATIONS_LEFT])
            if relative and walker.counters[descent.IS_BACK]:
                return relative
            if search.is_of_interest(walker.values[0]) or not is_done:
                scores = search.scorer.scores_of(walker.feeder_sums.sum(axis=0)[None])
                search.record(walker.genes[None], scores, search.evaluations)
            if is_done:
                return LocalOptimum(walker.genes, float(walker.values[0]), walker.values[1:], walker)
            search.check_budget()

    def _start(self, genes: Genes) -> descent.Walker:
        count, criteria = len(genes), len(self.terrain.trial_effect)
        walker = descent.Walker(
            genes=genes.copy(),
            feeder_sums=np.zeros((len(self.terrain.catalogue.feeder_start) - 1, SUMS)),
            values=np.zeros(criteria),
            effects=np.zeros((count, self.terrain.near.kind.shape[1], criteria)),
            queue=self.search.rng.permutation(count),
            is_queued=np.ones(count, np.bool_),
            counters=np.array([0, count, 0, 0, -1]),
            origin=np.full(count, 255, np.uint8),
        )
        descent.score_feeders(self.terrain, walker, np.arange(len(walker.feeder_sums)))
        return walker

    def _start_near(self, genes: Genes, relative: descent.Walker) -> descent.Walker:
        walker = descent.Walker._make(map(np.ndarray.copy, relative._replace(genes=genes, origin=relative.genes)))
        changed = np.flatnonzero(genes != relative.genes)
        descent.score_feeders(self.terrain, walker, np.unique(self.terrain.feeder_of_gene[changed]))
        if len(added := changed[genes[changed] != 0]):
            held = walker.counters[descent.HELD] = added[self.search.rng.integers(len(added))]
            walker.effects[held, :, 0] = np.inf
        # A change reaches beyond the zones beside it, so a few far effects are renewed each time.
        revisited = self.search.rng.integers(len(genes), size=_RANDOM_REVISITS)
        descent.enqueue_changes(self.terrain, walker, changed, revisited)
        return walker


class BatchDescent:
    """For a fitness that must be simulated: tries every single change and every slide, a batch at a time."""

    def __init__(self, search: Search) -> None:
        self.search, self.near = search, neighbourhood_of(search.space)

    def improve(self, genes: Genes, relative: LocalOptimum | None = None) -> LocalOptimum:
        search, scores = self.search, self.search.score(genes)
        found, violation = LocalOptimum(genes, float(scores.objective[0]), scores.violations[0]), scores.violation[0]
        places = np.arange(len(genes)) if relative is None else np.flatnonzero(genes != relative.genes)
        moves = self._moves(genes, places)
        while moves:
            batch, moves = moves[:_MOVES_A_BATCH], moves[_MOVES_A_BATCH:]
            tried = np.tile(found.genes, (len(batch), 1))
            for row, move in zip(tried, batch, strict=True):
                row[list(move)] = list(move.values())
            tried = repaired(search.space, tried, search.rng)
            scores = search.score(tried)
            best, *others = scores.ranking()
            standing = violation, found.objective
            if (scores.violation[best], scores.objective[best]) < standing:
                changed = np.flatnonzero(tried[best] != found.genes)
                found = LocalOptimum(tried[best], float(scores.objective[best]), scores.violations[best])
                violation = scores.violation[best]
                also_good = [batch[row] for row in others if (scores.violation[row], scores.objective[row]) < standing]
                moves = also_good + moves + [move for move in self._moves(found.genes, changed) if move not in moves]
        return found

    def _moves(self, genes: Genes, places: IntArray) -> list[dict[int, int]]:
        """The options to set, at these candidates and their neighbours. Changes to devices come before new ones."""
        near, rng = self.near, self.search.rng

        def neighbours(gene: int) -> list[int]:
            return list(near.neighbours[near.first[gene] : near.first[gene + 1]].tolist())

        around = rng.permutation(
            sorted({each for gene in places.tolist() for each in (gene, *neighbours(gene))})
        ).tolist()
        moves: list[dict[int, int]] = []
        for gene in sorted(around, key=lambda gene: not genes[gene]):
            moves += [{gene: option} for option in range(near.option_counts[gene]) if option != genes[gene]]
            for target in neighbours(gene) if genes[gene] else ():
                if not genes[target] and (option := option_like(near, genes, gene, target)):
                    moves.append({gene: 0, target: option})
        return moves
