"""Placement as a pymoo problem."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as PymooProblem

from feederopt.arrays import FloatArray, Genes
from feederopt.evaluation import as_surrogate
from feederopt.network.devices import Design
from feederopt.placement.objectives import MeasureChoice, measures_of, rounded
from feederopt.placement.scorer import Scorer, Scores, scorer_for
from feederopt.problem import Problem

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate


class PlacementProblem(PymooProblem):
    """A placement problem that any pymoo algorithm can minimise.

    Variable i is the option chosen at candidate i, and real values are rounded to the nearest option. Each constraint
    that the problem sets is one inequality, and your own come after those. It can be pickled, with its history and all
    that a surrogate has learnt.

    Args:
        problem: The network, with its costs, candidates and constraints; or a search's `scorer`.
        method: "analytic" or "montecarlo". By default it is analytic unless the problem needs simulation.
        years: How many years Monte Carlo simulates. All designs are scored on this one history.
        seed: The seed of that history.
        objectives: What to minimise: measures such as "investment" and "saidi", or functions of a batch's scores that
            return a number for each design, also as `file.py:NAME`. By default it is the problem's objective.
        constraints: More such functions, each met where it is 0 or less.
        surrogate: A classifier that takes part in the fitness, as in `optimize`.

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
        constraints: Sequence[MeasureChoice] | None = None,
        surrogate: "str | Path | Surrogate | None" = None,
    ) -> None:
        self.measures = measures_of(objectives, "objective")
        if isinstance(problem, Problem):
            problem = scorer_for(problem, method, years, seed, surrogate=as_surrogate(surrogate))
        scorer = problem.with_goal(constraints=constraints) if constraints else problem
        self.scorer, self.space, self.measures = scorer, scorer.space, self.measures or (scorer.objective,)
        self.score: Callable[[Genes], Scores] = scorer.score
        self.objectives = tuple(measure.name for measure in self.measures)
        for measure in self.measures:
            scorer.check_gives(measure)
        self.normalises = False
        """Whether each objective is divided by its range in the first population."""
        self._ranges: FloatArray | None = None
        super().__init__(
            n_var=len(self.space),
            n_obj=len(self.objectives),
            n_ieq_constr=len(scorer.constraint_names),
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
        usual = self.scorer.objective
        out["F"] = np.column_stack([scores.objective if each == usual else each.of(scores) for each in self.measures])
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
