"""A small population of local optima, bred with operators that know the tree. On pymoo."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.evaluator import Evaluator
from pymoo.operators.selection.rnd import RandomSelection

from feederopt.placement.scorer import Scorer
from feederopt.search.algorithms.evolution import Evolutionary, PopulationSize, evolve
from feederopt.search.local.batch_descent import BatchDescent
from feederopt.search.local.improving import CompiledDescent, LocalOptimum
from feederopt.search.state import Search

_DEFAULT_EVALUATIONS = 100_000
_DEFAULT_EVALUATIONS_PER_OPTION = 100
_ANALYTIC_EVALUATIONS_PER_OPTION = 30
_WITHOUT_RISK = {"placement.objective": "total_cost", "placement.cvar_of": None, "placement.max_cvar": None}


class Memetic(Evolutionary):
    """A genetic algorithm in which local search improves every child before it competes."""

    population: PopulationSize = 4
    offspring: PopulationSize = 16

    def run(self, search: Search) -> None:
        options = int(search.space.option_counts.sum())
        default = max(_DEFAULT_EVALUATIONS, _DEFAULT_EVALUATIONS_PER_OPTION * options)
        search.default_budget(min(default, 2000 * options))
        descent, arguments = self._descent(search), self.pymoo_arguments()
        breeding = _Memetic(search, descent, n_offsprings=self.offspring, selection=RandomSelection(), **arguments)
        evolve(search, breeding, search.pymoo_problem(), global_random=self.may_use_global_random)

    def _descent(self, search: Search) -> CompiledDescent | BatchDescent:
        scorer = search.scorer
        if not scorer.own_functions:
            return self._start_from_single_faults(search) if scorer.is_chronological else CompiledDescent(search)
        # Compiled code cannot call users' functions, and the analytic model has no CVaR to give them.
        has_model = scorer.is_chronological and not search.problem.settings.placement.risk_measure
        return self._start_from_single_faults(search) if has_model else BatchDescent(search, None)

    def _start_from_single_faults(self, search: Search) -> BatchDescent:
        """Search the analytic model of single faults first, which costs next to nothing beside a simulation.

        Its best design is a far better start than chance, and the model then suggests which moves to simulate.
        """
        scorer, risk_measure = search.scorer, search.problem.settings.placement.risk_measure
        objective = risk_measure if scorer.objective.name == "cvar" else scorer.objective
        model = Scorer(search.problem.with_settings(_WITHOUT_RISK)).with_goal(objective, scorer.constraints)
        analytic = Search(model, search.rng)
        options = int(search.space.option_counts.sum())
        evaluations = min(_DEFAULT_EVALUATIONS, _ANALYTIC_EVALUATIONS_PER_OPTION * options)
        analytic.interruption = search.interruption
        try:
            with analytic.stage(evaluations, search.seconds_left / 10):
                analytic.score(search.space.installed)
                self.run(analytic)
        finally:
            if search.interruption.is_requested and not search.interruption.is_repeated:
                search.offer(analytic.best.genes)
        search.findings.details["single_fault_evaluations"] = analytic.evaluations
        search.score(analytic.best.genes)
        return BatchDescent(search, analytic.scorer)


class _Memetic(GA):
    """Each child is replaced by the local optimum that it leads to, and survives only if that is new."""

    pop: Any

    def __init__(self, search: Search, descent: CompiledDescent | BatchDescent, **arguments: Any) -> None:
        super().__init__(evaluator=_LocalSearchEvaluator(search, descent, self), **arguments)
        self.search, self._descent = search, descent

    def _initialize_infill(self) -> Any:
        population = super()._initialize_infill()
        population[0].X = self.search.best.genes
        # Unless it is compiled, a descent from a random design would take most of a budget.
        return population[:1] if isinstance(self._descent, BatchDescent) else population

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if infills is None:
            return
        # By cost and not by genes: a device can often move to no effect, and such equals would crowd out the rest.
        digits = 13 if self.search.scorer.breaks_ties else 10
        distinct = {f"{each.F[0]:.{digits}e} {each.CV[0]:.6e}": each for each in [*self.pop, *infills]}
        self.pop = self.survival.do(self.problem, type(self.pop)(list(distinct.values())), n_survive=self.pop_size)


class _LocalSearchEvaluator(Evaluator):
    """Stands where pymoo scores children: improves each by local search, helped by the parent most like it."""

    def __init__(self, search: Search, descent: CompiledDescent | BatchDescent, algorithm: Any) -> None:
        super().__init__()
        self._space, self._descent, self._algorithm = search.space, descent, algorithm

    def eval(self, problem: Any, pop: Any, **kwargs: Any) -> Any:
        parents = self._algorithm.pop
        known: list[LocalOptimum] = [each.data["optimum"] for each in (() if parents is None else parents)]
        population = self._space.as_genes(pop.get("X"))
        nearest = [
            min(known, key=lambda each: np.count_nonzero(each.genes != genes), default=None) for genes in population
        ]
        for individual, found in zip(pop, self._descent.improve_all(population, nearest), strict=True):
            individual.data["optimum"] = found
            individual.X, individual.F, individual.G = found.genes, np.array([found.objective]), found.violations
        return pop
