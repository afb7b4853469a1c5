"""A Pareto front over two or three objectives, on pymoo."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator
from pymoo.algorithms.moo.nsga2 import NSGA2

from feederopt.arrays import Genes
from feederopt.placement.scorer import Scores
from feederopt.search.algorithms.evolution import Evolutionary, evolve
from feederopt.search.front import non_dominated
from feederopt.search.state import Search

Objective = Literal["investment", "total_cost", "saifi", "saidi", "maifi", "ens_kwh", "cvar"]


def _two_or_three(objectives: tuple[str, ...]) -> tuple[str, ...]:
    if len(objectives) not in (2, 3) or len(set(objectives)) < len(objectives):
        raise ValueError(f"found {list(objectives)}, expected two or three different objectives.")
    return objectives


class Nsga2(Evolutionary):
    """The front is that of every feasible design scored, not only of the last population."""

    objectives: Annotated[tuple[Objective, ...], AfterValidator(_two_or_three)] = ("investment", "saidi")

    def run(self, search: Search) -> None:
        search.default_budget(20_000)
        problem = search.pymoo_problem(self.objectives)
        findings, points = search.findings, np.empty((0, len(self.objectives)))
        findings.objectives, front = self.objectives, np.empty((0, len(search.space)), np.uint8)

        def keep_front(population: Genes, scores: Scores) -> None:
            nonlocal points, front
            new_points = np.column_stack([scores[name] for name in self.objectives])[scores.feasible]
            if len(new_points):
                points, front = np.vstack([points, new_points]), np.vstack([front, population[scores.feasible]])
                kept = non_dominated(points)
                points, front = points[kept], front[kept]
                findings.front = front

        search.observers.append(keep_front)
        evolve(search, NSGA2(**self.pymoo_arguments()), problem, global_random=self.may_use_global_random)
