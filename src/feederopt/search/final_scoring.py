"""Scores a search's best design afresh, with safer designs to fall back on if it then breaks a limit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from feederopt.arrays import FloatArray, Genes
from feederopt.errors import InfeasibleError, listing, warn
from feederopt.evaluation import Evaluation, evaluate_alone
from feederopt.placement.feeder_limits import FeederLimits, LoadTotals
from feederopt.placement.limits import TOLERANCE, limits_of
from feederopt.placement.scorer import Scorer, Scores
from feederopt.reliability.methods import Method
from feederopt.search.operators.sparse import single_changes
from feederopt.search.state import Search

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate

_MARGINS = (0.002, 0.005, 0.01, 0.02, 0.03, 0.045, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2)
_MOST_CHANGES_FOR_SAFETY = 5


class FinalScoring:
    """On a sampled history, a design that just meets a limit on an index may not meet it in truth.

    So for each such limit and each of some margins, this watches the search for the best design with so much to spare.
    Users' own constraints are treated likewise.
    """

    def __init__(self, search: Search, years: int | None, seed: int, surrogate: "Surrogate | None" = None) -> None:
        self._search, self._years, self.seed = search, years, seed
        simulated = search.scorer.simulated
        # With a costly check, scoring exactly would take longer than the whole search. The audit then stands in.
        self._surrogate = (
            surrogate if simulated and not search.scorer.classic and simulated.evaluator.check.is_costly else None
        )
        self._limited_indices = search.problem.settings.placement.reliability_limits
        self._fallbacks: dict[tuple[int, float], tuple[float, Genes]] = {}
        """By limit and margin: the objective and the genes of the best design that has so much to spare."""
        on_feeders = search.scorer.feeder_limits
        self._on_feeders = on_feeders if on_feeders and on_feeders.has_indices else None
        is_limited = self._limited_indices or self._on_feeders or search.scorer.constraints
        if is_limited and search.scorer.method == "montecarlo":
            search.observers.append(self._keep_fallbacks)

    @cached_property
    def scorer(self) -> Scorer:
        """For many designs at once. It is analytic unless they must be simulated, and then it is the search's own."""
        used = self._search.scorer
        if used.method == "analytic" or used.simulated:
            return used
        return Scorer(used.problem).with_goal(used.objective, used.constraints)

    def best(self) -> tuple[Evaluation, Scores]:
        """The best design which still meets the constraints when it is scored afresh."""
        search, problem = self._search, self._search.problem
        if search.best.violation > 0:
            raise InfeasibleError(self._why_infeasible())
        method: Method = "montecarlo" if search.scorer.simulated else "analytic"
        evaluate = partial(
            evaluate_alone, problem, method=method, years=self._years, seed=self.seed, surrogate=self._surrogate
        )
        before = evaluate(problem.installed)
        limits = limits_of(problem.settings.placement, _measures(before))
        limits = [limit for limit in limits if limit.measure in self._limited_indices]
        on_feeders = self._on_feeders and FeederLimits(search.space, _load_totals(before))
        for rank, genes in enumerate(self._designs_to_try()):
            design = search.space.decode(genes)
            after = before if design == problem.installed else evaluate(design)
            scores, measures = self._scores(genes, after), _measures(after)
            meets_own = (scores.violations[0, len(search.scorer.limits) :] <= 0).all()
            meets_feeders = not (
                on_feeders and on_feeders.broken(on_feeders.values(genes[None], _load_totals(after))[0])
            )
            if meets_own and meets_feeders and all(limit.violation(measures[limit.measure]) <= 0 for limit in limits):
                if rank:
                    warn("The search's best design broke a limit when scored afresh, so a safer one is given.")
                return after if after is before else replace(after, baseline=before), scores
        names = [*(limit.setting for limit in limits), *(each.name for each in search.scorer.constraints)]
        names += ["the limits for each feeder"] * bool(on_feeders)
        raise InfeasibleError(
            f"The designs found meet {listing(names)} on the history of the search, "
            "but not when scored afresh. More --years make the two agree."
        )

    def _scores(self, genes: Genes, evaluation: Evaluation) -> Scores:
        """What the objective and the constraints make of an evaluation."""
        scorer = self._search.scorer
        if scorer.own_functions and not scorer.simulated:
            # By the kernel, since a function with a threshold can turn on the last digit.
            return self.scorer.score(genes)
        population = scorer.space.as_genes(genes)
        # The kernel still gives what no history changes, such as the number of new devices.
        of_kernel = scorer.measures_from(scorer.sums(population))
        measures = of_kernel | {name: np.array([value]) for name, value in _measures(evaluation).items()}
        return scorer.scores_from(measures, population, _load_totals(evaluation))

    def _designs_to_try(self) -> Iterator[Genes]:
        """The best; then fallbacks, the best first, from the search and from around it; last the installed one."""
        search, tried = self._search, {self._search.best.genes.tobytes()}
        yield search.best.genes
        safest = search.best.genes
        for _ in range(_MOST_CHANGES_FOR_SAFETY):
            start = safest
            for neighbours in single_changes(search.space, start, search.batch_size):
                self._keep_fallbacks(neighbours, search.scorer.score(neighbours))
            for _, safest in sorted(self._fallbacks.values(), key=lambda fallback: fallback[0]):
                if safest.tobytes() not in tried:
                    tried.add(safest.tobytes())
                    yield safest
            if np.array_equal(safest, start):
                break
        if search.scorer.score(search.space.installed).feasible[0]:
            yield search.space.installed

    def _keep_fallbacks(self, population: Genes, scores: Scores) -> None:
        feasible, spares = scores.feasible, -scores.violations
        if self._on_feeders and feasible.any():
            values = self._on_feeders.values(population, scores.load_totals)
            spares[:, len(self._search.scorer.limits) - 1] = self._on_feeders.spare(values)
        for column, spare in enumerate(spares.T):
            for margin in self._margins(column, spare[feasible]):
                keys = np.where(feasible & (spare >= margin), scores.sort_key, np.inf)
                if keys.min() < self._fallbacks.get((column, margin), (np.inf,))[0]:
                    self._fallbacks[column, margin] = float(keys.min()), population[keys.argmin()].copy()

    def _margins(self, column: int, spare: FloatArray) -> tuple[float, ...]:
        limits = self._search.scorer.limits
        if column < len(limits):
            is_on_feeders = self._on_feeders and limits[column].measure == "excess_on_feeders"
            return _MARGINS if is_on_feeders or limits[column].measure in self._limited_indices else ()
        # A user's constraint has no known scale, so its margins are the powers of √2 that the designs reach.
        return tuple((2 ** (np.unique(np.floor(2 * np.log2(spare[spare > 2 * TOLERANCE]))) / 2)).tolist())

    def _why_infeasible(self) -> str:
        scorer, nearest = self._search.scorer, self._search.scorer.score(self._search.best.genes)
        of_limits, of_own = np.split(nearest.violations[0], [len(scorer.limits)])
        broken = [
            f"{limit.measure} {nearest[limit.measure][0]:.6g} against {limit.most:.6g} ({limit.setting})"
            for limit, violation in zip(scorer.limits, of_limits, strict=True)
            if violation > 0 and limit.measure != "excess_on_feeders"
        ]
        if on_feeders := scorer.feeder_limits:
            broken += on_feeders.broken(on_feeders.values(nearest.genes, nearest.load_totals)[0])
        broken += [
            f"{each.name} {value:.6g} against 0"
            for each, value in zip(scorer.constraints, of_own, strict=True)
            if value > 0
        ]
        is_proven = self._search.findings.proven_infeasible and scorer.method == "analytic"
        verdict = "No design meets" if is_proven else "No design was found that meets"
        return f"{verdict} the constraints. The nearest one tried has {listing(broken)}."


def _load_totals(evaluation: Evaluation) -> LoadTotals:
    return lambda total: evaluation.load_totals[None, :, total].copy()


def _measures(evaluation: Evaluation) -> dict[str, float]:
    """Those of a search's measures that an evaluation has."""
    indices = ("saifi", "saidi", "maifi", "ens_kwh", "interruption_cost")
    measures = {name: getattr(evaluation.system, name) or 0.0 for name in indices}
    measures |= {name: getattr(evaluation, name) for name in ("total_cost", "device_cost", "investment")}
    return measures | ({"cvar": evaluation.cvar or 0.0} if evaluation.problem.settings.placement.risk_measure else {})
