"""Placement as a pymoo problem."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as PymooProblem

from feederopt.arrays import Genes
from feederopt.errors import InputError, listing, suggestion
from feederopt.network.devices import Design
from feederopt.placement.scorer import Scorer, Scores, scorer_for
from feederopt.problem import Problem


class PlacementProblem(PymooProblem):
    """A vectorised problem for any pymoo algorithm.

    Variable i is the option chosen at candidate i (see `space`); real values are rounded to the nearest option.
    Each constraint that is set is one inequality. With Monte Carlo, all designs share one history.
    """

    def __init__(
        self,
        problem: Problem | Scorer,
        *,
        method: str | None = None,
        years: int | None = None,
        seed: int = 0,
        objectives: Sequence[str] | None = None,
    ) -> None:
        if isinstance(problem, Problem):
            problem = scorer_for(problem, method, years, seed)
        self.scorer, self.space = problem, problem.space
        self.score: Callable[[Genes], Scores] = problem.score
        self.objectives = tuple(objectives or [problem.problem.settings.placement.objective])
        known = problem.score(self.space.installed).measures
        for name in set(self.objectives) - known.keys():
            if name == "cvar":
                raise InputError("The objective cvar needs placement.cvar_of, which says what it is the CVaR of.")
            raise InputError(f'objective is "{name}", expected {listing(known, "or")}.{suggestion(name, known)}')
        super().__init__(
            n_var=len(self.space),
            n_obj=len(self.objectives),
            n_ieq_constr=len(problem.limits),
            xl=0,
            xu=self.space.option_counts - 1,
            vtype=int,
        )

    def decode(self, x: ArrayLike) -> Design:
        """The devices of a solution, ready for `evaluate`."""
        return self.space.decode(x)

    def _evaluate(self, x: ArrayLike, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        scores = self.score(self.space.as_genes(x))
        out["F"] = np.column_stack([scores[name] for name in self.objectives])
        if self.n_ieq_constr:
            out["G"] = scores.violations

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pymoo copies algorithms with their problem, and the tables are large and never change.
        return self
