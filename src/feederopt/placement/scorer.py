"""The fitness of designs: their cost, their indices, and how far they break the constraints."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import BoolArray, FloatArray, Genes, Progress, no_progress
from feederopt.compiled import map_in_threads, thread_count
from feederopt.economics.present_value import interruption_cost_factor
from feederopt.placement import kernel
from feederopt.placement.limits import limits_of
from feederopt.placement.space import DesignSpace
from feederopt.problem import Problem
from feederopt.reliability import indices
from feederopt.reliability.analytic.exposure import expected_exposure
from feederopt.reliability.analytic.kernel import Workspace, tables_for, workspace_for
from feederopt.reliability.methods import Method
from feederopt.reliability.modes import failure_modes
from feederopt.reliability.montecarlo.exposure import sampled_exposure

MEASURES = (
    "total_cost", "interruption_cost", "device_cost", "investment", "new_devices", "excess_in_series",
    "saifi", "saidi", "maifi", "ens_kwh",
)  # fmt: skip

# Below this many slots in a batch, waking a thread takes longer than the work.
_SLOTS_WORTH_A_THREAD = 50_000


@dataclass(frozen=True)
class Scores:
    """A value for each design of a population. `scores["saidi"]` is one of the `MEASURES`."""

    measures: dict[str, FloatArray]
    objective: FloatArray
    violations: FloatArray
    """[design, limit]; 0 or less where the limit is met."""

    def __len__(self) -> int:
        return len(self.objective)

    def __getitem__(self, measure: str) -> FloatArray:
        return self.measures[measure]

    @property
    def violation(self) -> FloatArray:
        return np.asarray(self.violations.clip(0).sum(axis=1))

    @property
    def feasible(self) -> BoolArray:
        return np.asarray(self.violation == 0)

    def ranking(self) -> list[int]:
        """Designs from best to worst: feasible ones by objective, then the others by violation."""
        return list(np.lexsort((self.objective, self.violation)).tolist())


class Criteria(NamedTuple):
    """The objective and then each limit's violation, as sums @ weights + offsets."""

    weights: FloatArray
    offsets: FloatArray


class Scorer:
    """Scores the designs of one problem. With Monte Carlo, all face the one history drawn here from `rng`."""

    def __init__(
        self,
        problem: Problem,
        method: Method = "analytic",
        years: int | None = None,
        rng: Generator | None = None,
        progress: Progress = no_progress,
        *,
        single_faults_only: bool = False,
    ) -> None:
        self.problem, self.method, self.space = problem, method, DesignSpace(problem)
        self.is_chronological = False
        slots, steps = self.space.slots, self.space.steps
        if method == "analytic":
            self.exposure = expected_exposure(slots, steps, failure_modes(problem))
        elif rng is None:
            raise TypeError("Monte Carlo fitness needs a generator to draw its history from.")
        else:
            self.exposure = sampled_exposure(slots, steps, years or problem.settings.simulation.years, rng, progress)
        self.tables = tables_for(slots, steps, self.exposure)
        self._idle_workspaces: list[Workspace] = []
        self.weights, self.offsets = self._measure_weights()
        """Each measure is sums @ weights[:, measure] + offsets[measure]."""
        existing = self._measures(self.sums(self.space.installed[None].copy()))
        self.limits = limits_of(problem.settings.placement, {name: float(row[0]) for name, row in existing.items()})

    def score(self, population: Genes) -> Scores:
        return self.scores_of(self.sums(self.space.as_genes(population)))

    def scores_of(self, sums: FloatArray) -> Scores:
        measures = self._measures(sums)
        violations = np.empty((len(sums), len(self.limits)))
        for column, limit in enumerate(self.limits):
            violations[:, column] = limit.violation(measures[limit.measure])
        return Scores(measures, measures[self.problem.settings.placement.objective_measure], violations)

    def sums(self, population: Genes) -> FloatArray:
        """The kernel's sums for a population whose genes are all valid options."""
        sums = np.zeros((len(population), kernel.SUMS))
        if not len(self.space):
            population = np.zeros((len(population), 1), np.uint8)  # fixed slots read gene 0

        def score(rows: slice) -> None:
            try:
                work = self._idle_workspaces.pop()
            except IndexError:
                work = self.new_workspace()
            kernel.score_population(self.space.catalogue, self.tables, work, population[rows], sums[rows])
            self._idle_workspaces.append(work)

        parts = min(thread_count(), len(population) * len(self.space.slots) // _SLOTS_WORTH_A_THREAD)
        if parts <= 1:
            score(slice(None))
        else:
            ends = np.linspace(0, len(population), parts + 1).astype(int)
            list(map_in_threads(score, map(slice, ends[:-1], ends[1:])))
        return sums

    @cached_property
    def criteria(self) -> Criteria:
        """For compiled searches and solvers, which work on the sums of single feeders."""
        objective = MEASURES.index("total_cost")
        weights, offsets = [self.weights[:, objective]], [self.offsets[objective]]
        for limit in self.limits:
            measure = MEASURES.index(limit.measure)
            weights.append(self.weights[:, measure] / limit.scale)
            offsets.append(limit.violation(self.offsets[measure]))
        return Criteria(np.column_stack(weights), np.array(offsets))

    def new_workspace(self) -> Workspace:
        return workspace_for(self.space.slots, self.tables)

    def _measures(self, sums: FloatArray) -> dict[str, FloatArray]:
        # Not a BLAS product, whose rounding depends on the size of the batch.
        values = np.einsum("ds,sm->md", sums, self.weights) + self.offsets[:, None]
        return dict(zip(MEASURES, values, strict=True))

    def _measure_weights(self) -> tuple[FloatArray, FloatArray]:
        per_customer = 1 / (self.problem.network.loads.customers.sum() or np.inf)
        factor = interruption_cost_factor(self.problem.settings.costs)
        parts: dict[str, dict[int, float]] = {
            "total_cost": {kernel.DEVICE_COST: 1, indices.COST: factor},
            "interruption_cost": {indices.COST: 1},
            "device_cost": {kernel.DEVICE_COST: 1},
            "investment": {kernel.INVESTMENT: 1},
            "new_devices": {kernel.NEW_DEVICES: 1},
            "excess_in_series": {kernel.EXCESS_IN_SERIES: 1},
            "saifi": {indices.INTERRUPTIONS: per_customer},
            "saidi": {indices.HOURS: per_customer},
            "maifi": {indices.MOMENTARIES: per_customer},
            "ens_kwh": {indices.ENERGY_KWH: 1},
        }
        weights = np.zeros((kernel.SUMS, len(MEASURES)))
        for column, measure in enumerate(MEASURES):
            weights[list(parts[measure]), column] = list(parts[measure].values())
        return weights, self.space.removal_of_all * (weights[kernel.DEVICE_COST] + weights[kernel.INVESTMENT])


def scorer_for(
    problem: Problem, method: Method, years: int | None, seed: int, progress: Progress = no_progress
) -> Scorer:
    """The history comes from its own stream of `seed`, so `evaluate` with that seed scores a design afresh."""
    return Scorer(problem, method, years, np.random.default_rng([seed, 1]), progress)
