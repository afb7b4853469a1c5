"""The fitness of designs: their cost, their indices, and how far they break the constraints."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import BoolArray, FloatArray, Genes
from feederopt.compiled import by_reference, map_in_threads, thread_count
from feederopt.economics.present_value import interruption_cost_factor
from feederopt.engines import evaluator_with, exact_evaluator
from feederopt.placement import kernel
from feederopt.placement.history_length import years_to_converge
from feederopt.placement.limits import limits_of
from feederopt.placement.space import DesignSpace
from feederopt.problem import Problem
from feederopt.progress import Progress, no_progress
from feederopt.reliability import indices
from feederopt.reliability.analytic.exposure import expected_exposure
from feederopt.reliability.analytic.kernel import Tables, Workspace, tables_for, workspace_for
from feederopt.reliability.effects import simulated_effects
from feederopt.reliability.methods import Method, choose_method
from feederopt.reliability.modes import failure_modes
from feederopt.reliability.montecarlo.exposure import sampled_exposure
from feederopt.reliability.montecarlo.statistics import cvar

if TYPE_CHECKING:
    from feederopt.placement.classic import ClassicMethod
    from feederopt.placement.simulated import SimulatedFitness
    from feederopt.surrogate.surrogate import Surrogate

MEASURES = (
    "total_cost", "interruption_cost", "device_cost", "investment", "new_devices", "excess_in_series",
    "saifi", "saidi", "maifi", "ens_kwh",
)  # fmt: skip

_RISK = "a CVaR objective or limit"

# Below this many slots in a batch, waking a thread takes longer than the work.
_SLOTS_WORTH_A_THREAD = 200_000
_PARTS_A_THREAD = 4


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


@by_reference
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
        surrogate: "Surrogate | None" = None,
    ) -> None:
        """The analytic method here is the model of single faults, whatever else the problem asks for."""
        self.problem, self.method, self.space = problem, method, DesignSpace(problem)
        slots, steps, settings = self.space.slots, self.space.steps, problem.settings.simulation
        self.simulated: SimulatedFitness | None = None
        self.classic: ClassicMethod | None = None
        self.years: int | None = None
        """The length of the history, if there is one."""
        if method == "analytic":
            self.exposure = expected_exposure(slots, steps, failure_modes(problem))
        elif rng is None:
            raise TypeError("Monte Carlo fitness needs a generator to draw its history from.")
        else:
            usual_years = settings.search_years if chronological_needs(problem) else settings.years
            self.years = years_to_converge(problem, years, rng) if settings.relative_error else years or usual_years
            self.exposure = self._draw_history(self.years, rng, progress, surrogate)
        self.tables = self._without_settled_slots()
        self._idle_workspaces: list[Workspace] = []
        self.weights, self.offsets = self._measure_weights()
        """Each measure is sums @ weights[:, measure] + offsets[measure]."""
        existing = {name: float(row[0]) for name, row in self._measures_of(self.space.installed[None].copy()).items()}
        self.limits = limits_of(problem.settings.placement, existing)

    def _draw_history(
        self, years: int, rng: Generator, progress: Progress, surrogate: "Surrogate | None"
    ) -> FloatArray:
        """Set up the Monte Carlo fitness, and return the exposure that is left to the kernel."""
        problem, slots, steps = self.problem, self.space.slots, self.space.steps
        if surrogate and surrogate.form_for(problem) == "states":
            from feederopt.placement.classic import ClassicMethod

            in_order = bool(chronological_needs(problem))
            self.classic = ClassicMethod(self.space, surrogate.definition, years, rng, progress, in_order=in_order)
            self.simulated = self.classic.simulated
        elif chronological_needs(problem):
            self.simulated = _simulated_fitness(self.space, years, rng, surrogate)
        else:
            return sampled_exposure(slots, steps, years, rng, progress)
        modes = failure_modes(problem)
        left = self.simulated.missing_faults(modes) if self.simulated else modes._replace(rate=0 * modes.rate)
        return expected_exposure(slots, steps, left)

    @property
    def is_chronological(self) -> bool:
        """Whether the kernel alone does not give the fitness, so that no solver or compiled search may stand in."""
        return self.simulated is not None or self.classic is not None

    def score(self, population: Genes) -> Scores:
        return self._scores(self._measures_of(self.space.as_genes(population, copy=False)))

    def scores_of(self, sums: FloatArray) -> Scores:
        return self._scores(self._measures(sums))

    def _scores(self, measures: dict[str, FloatArray]) -> Scores:
        objective = measures[self.problem.settings.placement.objective]
        violations = np.empty((len(objective), len(self.limits)))
        for column, limit in enumerate(self.limits):
            violations[:, column] = limit.violation(measures[limit.measure])
        return Scores(measures, objective, violations)

    def _measures_of(self, population: Genes) -> dict[str, FloatArray]:
        sums, settings = self.sums(population), self.problem.settings
        if self.classic and self.classic.single_faults:
            sums[:, : indices.TOTALS] += self.classic.single_faults.totals(population)
        if self.simulated is None:
            return self._measures(sums)
        risks = np.zeros(len(sums))
        for row, yearly in enumerate(self.simulated.totals(population)):
            sums[row, : indices.TOTALS] += yearly.mean(axis=0)
            if risk_measure := settings.placement.risk_measure:
                each_year = np.column_stack([yearly, np.tile(sums[row, indices.TOTALS :], (len(yearly), 1))])
                risks[row] = cvar(self._measures(each_year)[risk_measure], settings.simulation.cvar_level)
        return self._measures(sums) | ({"cvar": risks} if settings.placement.risk_measure else {})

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

        parts = min(_PARTS_A_THREAD * thread_count(), len(population) * len(self.space.slots) // _SLOTS_WORTH_A_THREAD)
        if parts <= 1 or thread_count() == 1:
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
        return workspace_for(self.space.slots)

    def _without_settled_slots(self) -> Tables:
        """Score the faults behind settled slots once, into the catalogue, and return the tables of the rest."""
        slots, steps, catalogue = self.space.slots, self.space.steps, self.space.catalogue
        exposure = np.zeros_like(self.exposure)
        exposure[catalogue.scanned] = self.exposure[catalogue.scanned]
        if len(catalogue.scanned) < len(slots):
            settled = tables_for(slots, steps, self.exposure - exposure)
            whole = catalogue._replace(scanned=np.arange(len(slots)), feeder_start=slots.feeder_start)
            work, genes = workspace_for(slots), np.append(self.space.installed, np.uint8(0))
            for feeder, totals in enumerate(catalogue.settled_totals):
                sums = np.zeros(kernel.SUMS)
                kernel.add_feeder_sums(whole, settled, work, genes, feeder, sums)
                totals[:] = sums[: indices.TOTALS]
        return tables_for(slots, steps, exposure)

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


def chronological_needs(problem: Problem) -> list[str]:
    """What makes a search simulate every design in order of time."""
    return simulated_effects(problem) + [_RISK] * bool(problem.settings.placement.risk_measure)


def scorer_for(
    problem: Problem,
    method: str | None,
    years: int | None,
    seed: int,
    progress: Progress = no_progress,
    surrogate: "Surrogate | None" = None,
) -> Scorer:
    """The history comes from its own stream of `seed`, so `evaluate` with that seed scores a design afresh."""
    need = _RISK if problem.settings.placement.risk_measure else "a surrogate" if surrogate else None
    chosen = choose_method(problem, method, years, seed, need)
    return Scorer(problem, chosen, years, np.random.default_rng([seed, 1]), progress, surrogate)


def _simulated_fitness(
    space: DesignSpace, years: int, rng: Generator, surrogate: "Surrogate | None"
) -> "SimulatedFitness":
    from feederopt.placement.simulated import SimulatedFitness

    exact = exact_evaluator(space.problem)
    # Drawn from and not spawned, so that the history is the same with a surrogate and without.
    evaluator = evaluator_with(surrogate, exact, np.random.default_rng(rng.integers(2**63))) if surrogate else exact
    return SimulatedFitness(space, exact.system, evaluator, years, rng)
