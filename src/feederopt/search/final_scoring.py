"""Scores a search's best design afresh, with safer designs to fall back on if it then breaks a limit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feederopt.arrays import Genes
from feederopt.errors import InfeasibleError, listing, warn
from feederopt.evaluation import Evaluation, evaluate_alone
from feederopt.network.devices import Design
from feederopt.placement.limits import limits_of
from feederopt.placement.scorer import Scores
from feederopt.reliability.methods import Method
from feederopt.search.operators.sparse import single_changes
from feederopt.search.state import Search

_MARGINS = (0.002, 0.005, 0.01, 0.02, 0.03, 0.045, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2)
_MOST_CHANGES_FOR_SAFETY = 5


class FinalScoring:
    """On a sampled history, a design that just meets a limit on an index may not meet it in truth.

    So for each such limit and each of some margins, this watches the search for the best design with so much to spare.
    """

    def __init__(self, search: Search, years: int | None, seed: int) -> None:
        self._search, self._years, self.seed = search, years, seed
        self._limited_indices = search.problem.settings.placement.reliability_limits
        self._fallbacks: dict[tuple[int, float], tuple[float, Genes]] = {}
        """By limit and margin: the cost and the genes of the cheapest design that has so much to spare."""
        if self._limited_indices and search.scorer.method == "montecarlo":
            search.observers.append(self._keep_fallbacks)

    def best_evaluation(self) -> Evaluation:
        """That of the cheapest design which still meets the limits when it is scored afresh."""
        search, problem, years, seed = self._search, self._search.problem, self._years, self.seed
        if search.best.violation > 0:
            raise InfeasibleError(self._why_infeasible())
        method: Method = "montecarlo" if search.scorer.simulated else "analytic"
        before = evaluate_alone(problem, problem.installed, method, years, seed)
        limits = limits_of(problem.settings.placement, _reliability(before))
        limits = [limit for limit in limits if limit.measure in self._limited_indices]
        for rank, design in enumerate(self._designs_to_try()):
            after = before if design == problem.installed else evaluate_alone(problem, design, method, years, seed)
            if all(limit.violation(_reliability(after)[limit.measure]) <= 0 for limit in limits):
                if rank:
                    warn("The search's best design broke a limit when scored afresh, so a safer one is given.")
                return after if after is before else replace(after, baseline=before)
        raise InfeasibleError(
            f"The designs found meet {listing(limit.setting for limit in limits)} on the history of the search, "
            "but not when scored afresh. More --years make the two agree."
        )

    def _designs_to_try(self) -> Iterator[Design]:
        """The best; then fallbacks, the cheapest first, from the search and from around it; last the installed one."""
        search, tried = self._search, {self._search.best.genes.tobytes()}
        yield search.space.decode(search.best.genes)
        safest = search.best.genes
        for _ in range(_MOST_CHANGES_FOR_SAFETY):
            start = safest
            for neighbours in single_changes(search.space, start, search.batch_size):
                self._keep_fallbacks(neighbours, search.scorer.score(neighbours))
            for _, safest in sorted(self._fallbacks.values(), key=lambda fallback: fallback[0]):
                if safest.tobytes() not in tried:
                    tried.add(safest.tobytes())
                    yield search.space.decode(safest)
            if np.array_equal(safest, start):
                break
        if search.scorer.score(search.space.installed).feasible[0]:
            yield search.problem.installed

    def _keep_fallbacks(self, population: Genes, scores: Scores) -> None:
        for column, limit in enumerate(self._search.scorer.limits):
            for margin in _MARGINS if limit.measure in self._limited_indices else ():
                costs = np.where(scores.feasible & (scores.violations[:, column] <= -margin), scores.objective, np.inf)
                if costs.min() < self._fallbacks.get((column, margin), (np.inf,))[0]:
                    self._fallbacks[column, margin] = float(costs.min()), population[costs.argmin()].copy()

    def _why_infeasible(self) -> str:
        scorer, nearest = self._search.scorer, self._search.scorer.score(self._search.best.genes)
        broken = [
            f"{limit.measure} {nearest[limit.measure][0]:.6g} against {limit.most:.6g} ({limit.setting})"
            for limit, violation in zip(scorer.limits, nearest.violations[0], strict=True)
            if violation > 0
        ]
        is_proven = self._search.findings.proven_infeasible and scorer.method == "analytic"
        verdict = "No design meets" if is_proven else "No design was found that meets"
        return f"{verdict} the constraints. The nearest one tried has {listing(broken)}."


def _reliability(evaluation: Evaluation) -> dict[str, float]:
    """The measures that limits can be set on."""
    measures = {name: getattr(evaluation.system, name) or 0.0 for name in ("saifi", "saidi", "maifi")}
    return measures | {"cvar": evaluation.cvar or 0.0}
