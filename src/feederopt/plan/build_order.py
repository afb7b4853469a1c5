"""A plan as steps, each with what all steps up to it cost and bring, and cut into years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.economics.changes import Change
from feederopt.plan.ordering import TOTAL_OF_MEASURE, packages_in_order
from feederopt.plan.outcome import Outcome
from feederopt.plan.partial_plans import PartialPlans
from feederopt.problem import Problem
from feederopt.reliability.indices import COST, HOURS, INTERRUPTIONS

# A budget that is spent to the last cent must not fail on rounding.
_SPARE = 1 + 1e-12


@dataclass(frozen=True)
class Step:
    """One change in the build order. The figures are those of all steps up to it."""

    change: Change
    investment: float
    benefit: float
    saifi: float | None
    saidi: float | None
    with_next: bool
    """Whether it makes way for the next step or pays only with it, so that the work should not stop here."""
    year: int | None
    """From 1, by `placement.yearly_budgets`. None without them, or if they do not pay for it."""

    def to_dict(self) -> dict[str, Any]:
        change = {name: getattr(self.change, name) for name in ("action", "section", "bus", "old", "new")}
        return change | {"price": self.change.investment} | {k: v for k, v in vars(self).items() if k != "change"}


@dataclass(frozen=True)
class BudgetYear:
    """What one of `placement.yearly_budgets` pays for."""

    year: int
    budget: float
    changes: int
    spent: float
    carried_over: float
    """What is left of this budget and the earlier ones."""
    benefit: float
    """Of all steps up to the end of the year."""


def ranking_measure(problem: Problem, today: Outcome) -> str:
    """The objective, unless that cannot tell one change from another."""
    objective = problem.settings.placement.objective
    measure = objective if objective in TOTAL_OF_MEASURE else "total_cost"
    return "saidi" if measure == "total_cost" and not today.system.interruption_cost else measure


def build_order(partial: PartialPlans, before: Outcome, after: Outcome) -> list[Step]:
    budgets = list(accumulate(partial.problem.settings.placement.yearly_budgets or ()))
    money = _SPARE * budgets[-1] if budgets else math.inf
    packages = list(packages_in_order(partial, ranking_measure(partial.problem, before), money))
    changes = [partial.changes[change] for package in packages for change in package.changes]
    savings = np.concatenate([package.savings for package in packages])

    whole_investment = sum(change.investment for change in partial.changes.values())
    investments = np.minimum(np.cumsum([change.investment for change in changes]), whole_investment).tolist()
    saved = _running(savings[:, COST], before.system.interruption_cost - after.system.interruption_cost)
    benefits = (partial.cost_factor * saved - np.cumsum([change.lifetime_cost for change in changes])).tolist()
    investments[-1], benefits[-1] = whole_investment, before.total_cost - after.total_cost
    per_customer = savings / (partial.problem.network.loads.customers.sum() or 1)
    saifi = _falling(per_customer[:, INTERRUPTIONS], before.system.saifi, after.system.saifi)
    saidi = _falling(per_customer[:, HOURS], before.system.saidi, after.system.saidi)

    steps: list[Step] = []
    for package in packages:
        last = len(steps) + len(package.changes) - 1
        years = (year for year, total in enumerate(budgets, start=1) if investments[last] <= _SPARE * total)
        year = next(years, None) if package.is_funded else None
        for at in range(len(steps), last + 1):
            steps.append(Step(changes[at], investments[at], benefits[at], saifi[at], saidi[at], at < last, year))
    return steps


def budget_years(steps: Sequence[Step], budgets: Sequence[float]) -> list[BudgetYear]:
    years, left, benefit = [], 0.0, 0.0
    for year, budget in enumerate(budgets, start=1):
        built = [step for step in steps if step.year == year]
        spent = sum((step.change.investment for step in built), 0.0)
        left, benefit = max(0.0, left + budget - spent), built[-1].benefit if built else benefit
        years.append(BudgetYear(year, budget, len(built), spent, left, benefit))
    return years


def _running(savings: FloatArray, whole: float) -> FloatArray:
    """The running sum, made to end at the plan's own saving, which differs where that was simulated.

    The difference is shared out by the size of each saving, which scales them all alike if none is negative.
    """
    sizes = np.abs(savings) if savings.any() else np.ones(len(savings))
    return np.asarray(np.cumsum(savings + (whole - savings.sum()) * sizes / sizes.sum()))


def _falling(savings: FloatArray, before: float | None, after: float | None) -> Sequence[float | None]:
    if before is None or after is None:
        return [None] * len(savings)
    return [*(before - _running(savings, before - after)[:-1]).clip(0).tolist(), after]
