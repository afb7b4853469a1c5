"""Placement as a pymoo problem."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as PymooProblem

from feederopt.arrays import FloatArray, Genes
from feederopt.errors import InputError
from feederopt.network.devices import Design
from feederopt.placement.objectives import Measure, MeasureChoice, measures_of, rounded
from feederopt.placement.scorer import Scorer, Scores, scorer_for
from feederopt.problem import Problem


class PlacementProblem(PymooProblem):
    """A placement problem that any pymoo algorithm can minimise.

    Variable i is the option chosen at candidate i, and real values are rounded to the nearest option. Each constraint
    that the problem sets is one inequality.

    Args:
        problem: The network, with its costs, candidates and constraints; or a search's `scorer`.
        method: "analytic" or "montecarlo". By default it is analytic unless the problem needs simulation.
        years: How many years Monte Carlo simulates. All designs are scored on this one history.
        seed: The seed of that history.
        objectives: The measures to minimise, such as "investment" and "saidi". By default it is the problem's own.

    Attributes:
        space: The candidates and their options, with `option_counts`, `installed`, `as_genes` and `encode`.
        objectives: The names of the columns of pymoo's `F`.
        scorer, score: What scores populations, and the function that pymoo's evaluations go through.

    Raises:
        InputError: An argument is wrong, or the method cannot serve this problem.

    Example:
        >>> import feederopt as fo
        >>> from pymoo.algorithms.soo.nonconvex.ga import GA
        >>> from pymoo.optimize import minimize
        >>> problem = fo.load_problem("four-load")
        >>> placement = fo.PlacementProblem(problem)
        >>> found = minimize(placement, GA(pop_size=20), ("n_gen", 5), seed=1)
        >>> fo.evaluate(problem, placement.decode(found.X)).benefit > 0
        True
    """

    def __init__(
        self,
        problem: Problem | Scorer,
        *,
        method: str | None = None,
        years: int | None = None,
        seed: int = 0,
        objectives: Sequence[MeasureChoice] | None = None,
    ) -> None:
        if isinstance(problem, Problem):
            problem = scorer_for(problem, method, years, seed)
        self.scorer, self.space = problem, problem.space
        self.score: Callable[[Genes], Scores] = problem.score
        self.measures = measures_of(objectives, "objective") or (Measure(problem.problem.settings.placement.objective),)
        self.objectives = tuple(measure.name for measure in self.measures)
        if "cvar" in self.objectives and not problem.problem.settings.placement.risk_measure:
            raise InputError("The objective cvar needs placement.cvar_of, which says what it is the CVaR of.")
        self.normalises = False
        """Whether each objective is divided by its range in the first population."""
        self._ranges: FloatArray | None = None
        super().__init__(
            n_var=len(self.space),
            n_obj=len(self.objectives),
            n_ieq_constr=len(problem.limits),
            xl=0,
            xu=self.space.option_counts - 1,
            vtype=int,
        )

    def decode(self, x: ArrayLike) -> Design:
        """The devices of a solution, ready for `evaluate`.

        Args:
            x: One value for each candidate, such as the `X` of pymoo's result.
        """
        return self.space.decode(x)

    def _evaluate(self, x: ArrayLike, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        scores = self.score(self.space.as_genes(x))
        usual = self.scorer.problem.settings.placement.objective
        out["F"] = np.column_stack(
            [scores.objective if each.name == usual else each.of(scores) for each in self.measures]
        )
        if self.normalises:
            if self._ranges is None:
                ranges = np.ptp(rounded(out["F"]), axis=0)
                self._ranges = np.where(ranges > 0, ranges, 1.0)
            out["F"] /= self._ranges
        if self.n_ieq_constr:
            out["G"] = scores.violations

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pymoo copies algorithms with their problem, and the tables are large and never change.
        return self
