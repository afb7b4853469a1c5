"""Improves single designs for a search, within its budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray, Genes
from feederopt.placement.kernel import SUMS
from feederopt.search.local import descent
from feederopt.search.operators.neighbours import neighbourhood_of
from feederopt.search.state import Search

_EVALUATIONS_BETWEEN_CLOCK_READINGS = 20_000
_RANDOM_REVISITS = 4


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

    def improve_all(self, population: Genes, relatives: Sequence[LocalOptimum | None]) -> list[LocalOptimum]:
        return list(map(self.improve, population, relatives))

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
