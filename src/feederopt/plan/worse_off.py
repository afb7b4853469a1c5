"""The loads that a plan leaves worse off, and the changes that cause it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.economics.changes import Change
from feederopt.network.devices import Design
from feederopt.plan.outcome import Outcome
from feederopt.plan.partial_plans import PartialPlans
from feederopt.problem import Problem
from feederopt.reliability.analytic.engine import expected_load_totals
from feederopt.reliability.effects import simulated_effects
from feederopt.reliability.indices import HOURS, INTERRUPTIONS

_COMPARED = [INTERRUPTIONS, HOURS]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class WorseLoad:
    """A load with more interruptions or more hours out than today. The figures are per year."""

    load: str
    customers: float
    failure_rate_before: float
    failure_rate: float
    outage_h_before: float
    outage_h: float
    cause: Change | None
    """The change that does most of it, if a single one can be named."""

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"cause": self.cause and {"section": self.cause.section, "bus": self.cause.bus}}


class LoadComparison:
    """Each load's interruptions and hours out, today and under a plan, as [load, interruptions or hours]."""

    def __init__(self, problem: Problem, design: Design, before: Outcome, after: Outcome) -> None:
        self._before, self._after = before.load_totals[:, _COMPARED], after.load_totals[:, _COMPARED]
        self._rose = _rose(self._before, self._after)
        if before.simulation and after.simulation:
            expected = [expected_load_totals(problem, each)[:, _COMPARED] for each in (problem.installed, design)]
            if simulated_effects(problem):
                below = self._after - after.simulation.load_intervals[:, _COMPARED, 0]
                above = before.simulation.load_intervals[:, _COMPARED, 1] - self._before
                self._rose &= _rose(*expected) | (self._after - self._before > np.hypot(below, above))
            else:
                # The simulation only estimates these.
                (self._before, self._after), self._rose = expected, _rose(*expected)
        more_interruptions, more_hours = np.where(self._rose, self._after - self._before, 0).T
        order = np.lexsort((-more_hours.round(9), -more_interruptions.round(9)))
        self.worse: IntArray = order[self._rose[order].any(axis=1)]
        """The numbers of the loads that are worse off, the worst first."""

    def worse_loads(self, partial: PartialPlans) -> list[WorseLoad]:
        loads, causes = partial.problem.network.loads, dict(self._causes(partial))
        figures = np.stack([self._before, self._after], axis=2)[self.worse].reshape(-1, 4).tolist()
        customers = [int(count) if count.is_integer() else count for count in loads.customers[self.worse].tolist()]
        return [
            WorseLoad(loads.ids[load], count, row[0], row[1], row[2], row[3], causes.get(load))
            for load, count, row in zip(self.worse.tolist(), customers, figures, strict=True)
        ]

    def _causes(self, partial: PartialPlans) -> Iterator[tuple[int, Change]]:
        """The change whose undoing would help a load most. Where none would, the one that alone harms it most."""
        feeders = partial.slots.feeder[partial.slots.of_load[self.worse]]
        for feeder, slots in partial.by_feeder.items():
            loads = self.worse[feeders == feeder]
            for is_made, sign in ((~partial.none_made(), -1), (partial.none_made(), 1)):
                if not len(loads):
                    break
                at_slots, figure = partial.slots.of_load[loads], (np.arange(len(loads)), self._rose[loads].argmax(1))
                unchanged = partial.outages(feeder, is_made, (), at_slots)[figure]
                most, cause = np.zeros(len(loads)), np.full(len(loads), -1)
                for slot in slots:
                    harm = sign * (partial.outages(feeder, is_made, (slot,), at_slots)[figure] - unchanged)
                    is_most = harm > most + _ROUNDING * (1 + unchanged)
                    most[is_most], cause[is_most] = harm[is_most], slot
                found = zip(loads.tolist(), cause.tolist(), strict=True)
                yield from ((load, partial.changes[slot]) for load, slot in found if slot >= 0)
                loads = loads[cause < 0]


def _rose(before: FloatArray, after: FloatArray) -> BoolArray:
    return np.asarray(after - before > _ROUNDING * np.maximum(before, 1e-3))
