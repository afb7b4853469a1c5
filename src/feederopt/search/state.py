"""What every algorithm works with: one fitness, one budget, one generator and one record of the best."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.compiled import working_clock_s
from feederopt.placement.scorer import Scorer, Scores
from feederopt.progress import Progress, no_progress
from feederopt.search.interruption import Interruption

if TYPE_CHECKING:
    from feederopt.placement.pymoo_problem import PlacementProblem

_MOST_SIMULATIONS = 2000


class BudgetSpent(Exception):  # noqa: N818
    """Ends a search: its evaluations or its time are used up. Algorithms let it pass."""


@dataclass(frozen=True)
class TracePoint:
    """A moment at which the best feasible design improved, with its cost under the search's own fitness."""

    evaluations: int
    seconds: float
    total_cost: float


@dataclass(frozen=True)
class Found:
    genes: Genes
    objective: float
    violation: float


@dataclass
class Findings:
    """What an algorithm knows beyond the designs that it scored."""

    proven_optimal: bool = False
    proven_infeasible: bool = False
    lower_bound: float | None = None
    counts_tried: list[int] | None = None
    costs_by_count: list[float | None] | None = None
    """From a solver that knows the lowest cost for each number of devices without building each design."""
    objectives: tuple[str, ...] = ()
    front: Genes | None = None
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


class Search:
    def __init__(
        self,
        scorer: Scorer,
        rng: Generator,
        evaluations: int | None = None,
        time_limit_s: float | None = None,
        by_count: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        self.scorer, self.space, self.problem, self.rng = scorer, scorer.space, scorer.problem, rng
        self.budget: float = math.inf if evaluations is None else evaluations
        self.time_limit_s = math.inf if time_limit_s is None else time_limit_s
        self.evaluations = 0
        self.findings = Findings()
        self.trace: list[TracePoint] = []
        self.best = Found(scorer.space.installed, math.inf, math.inf)
        """The best feasible design so far, or else the one nearest to feasible."""
        self.by_count: dict[int, Found] | None = {} if by_count else None
        """The best feasible design for each number of new devices, if the user asked for them."""
        self.observers: list[Callable[[Genes, Scores], None]] = []
        self.progress = progress
        self.interruption = Interruption()
        self._started = working_clock_s()

    @property
    def seconds(self) -> float:
        return working_clock_s() - self._started

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interruption.is_requested else self.time_limit_s - self.seconds

    @property
    def evaluations_left(self) -> float:
        return self.budget - self.evaluations

    @property
    def is_limited(self) -> bool:
        return min(self.budget, self.time_limit_s) < math.inf

    @property
    def batch_size(self) -> int:
        """How many designs to score at once, so that memory stays small and the clock is read often."""
        return 64 if self.scorer.is_chronological else max(16, min(16_384, 4_000_000 // len(self.space.slots)))

    def default_budget(self, evaluations: int) -> None:
        """Set the budget, unless the user gave one or a time limit."""
        if not self.is_limited:
            self.budget = min(evaluations, _MOST_SIMULATIONS) if self.scorer.is_chronological else evaluations

    @contextmanager
    def stage(self, evaluations: float = math.inf, seconds: float = math.inf) -> Iterator[None]:
        """Run a block on part of the budget, and carry on after it when that part is spent."""
        whole = self.budget, self.time_limit_s
        self.budget = min(self.budget, self.evaluations + evaluations)
        self.time_limit_s = min(self.time_limit_s, self.seconds + seconds)
        try:
            with suppress(BudgetSpent):
                yield
        finally:
            self.budget, self.time_limit_s = whole

    def score(self, population: ArrayLike) -> Scores:
        """Score and count designs. Raises `BudgetSpent` after scoring as many as the budget allows."""
        genes = self.space.as_genes(population)
        self.check_budget()
        allowed = genes[: int(min(len(genes), self.evaluations_left))]
        with self.interruption.deferred():
            scores = self.scorer.score(allowed)
            self.record(allowed, scores, self.evaluations + 1 + np.arange(len(allowed)))
        if len(allowed) < len(genes):
            raise BudgetSpent
        return scores

    def is_of_interest(self, objective: float) -> bool:
        """Whether recording a design of this cost could change anything."""
        return not self.trace or objective < self.best.objective or self.by_count is not None or bool(self.observers)

    def offer(self, genes: Genes) -> None:
        """Take note of a solver's design. It is no evaluation, and is taken even when time is up."""
        with self.interruption.deferred():
            self.record(genes[None], self.scorer.score(genes), self.evaluations)

    def check_budget(self) -> None:
        if self.evaluations and (self.evaluations_left <= 0 or self.seconds_left <= 0):
            raise BudgetSpent

    def record(self, population: Genes, scores: Scores, counted_at: ArrayLike) -> None:
        """Take note of designs that were scored elsewhere, each with the evaluation count at that point."""
        if len(population):
            with self.interruption.deferred():
                self._record(population, scores, np.broadcast_to(counted_at, len(population)))

    def _record(self, population: Genes, scores: Scores, counts: IntArray) -> None:
        violation = scores.violation
        self.evaluations = int(counts[-1])
        objective = np.where(violation > 0, np.inf, scores.objective)
        lowest_before = np.minimum.accumulate(np.append(self.trace[-1].total_cost if self.trace else np.inf, objective))
        for row in np.flatnonzero(objective < lowest_before[:-1]).tolist():
            self.trace.append(TracePoint(int(counts[row]), self.seconds, float(objective[row])))
            self.best = Found(population[row].copy(), float(objective[row]), 0.0)
        if violation.min() < self.best.violation:
            row = int(violation.argmin())
            self.best = Found(population[row].copy(), float(scores.objective[row]), float(violation[row]))
        if self.by_count is not None:
            _keep_best_by_count(self.by_count, population, objective, scores["new_devices"].astype(int))
        for observer in self.observers:
            observer(population, scores)
        if self.is_limited:
            self.progress(min(1.0, max(self.evaluations / self.budget, self.seconds / self.time_limit_s)))

    def pymoo_problem(self, objectives: Sequence[str] | None = None) -> "PlacementProblem":
        """A pymoo problem whose evaluations count toward this search."""
        from feederopt.placement.pymoo_problem import PlacementProblem

        problem = PlacementProblem(self.scorer, objectives=objectives)
        problem.score = self.score
        return problem

    def new_seed(self) -> int:
        """For libraries that take a seed and not a generator."""
        return int(self.rng.integers(2**32))


def _keep_best_by_count(best: dict[int, Found], population: Genes, objective: FloatArray, counts: IntArray) -> None:
    order = np.lexsort((objective, counts))
    for row in order[np.flatnonzero(np.diff(counts[order], prepend=-1))].tolist():
        count = int(counts[row])
        if objective[row] < (best[count].objective if count in best else np.inf):
            best[count] = Found(population[row].copy(), float(objective[row]), 0.0)
