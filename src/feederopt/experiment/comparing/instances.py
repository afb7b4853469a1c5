"""A case as a problem instance: its searches, and the scale on which their runs are measured."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.fronts import Fronts, fronts_among
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import ROUNDING, TOTAL_COST, Reference, Results
from feederopt.reliability.indices import INDEX_LABELS

EVALUATIONS, SECONDS, VALUE = range(3)
"""The columns of a trace."""
LEAST_EFFORT = {EVALUATIONS: 1, SECONDS: 1e-3}
"""Shorter times than this are the clock's noise."""

_LABELS = {TOTAL_COST: "Total cost", "cvar": "CVaR", **INDEX_LABELS}


def objective_label(name: str) -> str:
    """With its unit. The name of a user's function stays as it is."""
    return _LABELS.get(name, name)


def objective_words(name: str) -> str:
    """For running text."""
    return "total cost" if name == TOTAL_COST else _LABELS[name].partition(" (")[0] if name in _LABELS else name


@dataclass(frozen=True, eq=False)
class Instance:
    results: Results
    case: int
    runs: dict[int, list[Run]]
    """Those of the searches, by contender."""

    @property
    def title(self) -> str:
        return self.results.manifest.cases[self.case].title

    @property
    def objective(self) -> str:
        return self.results.objectives[self.case]

    @property
    def reference(self) -> Reference | None:
        return self.results.references.get(self.case)

    @cached_property
    def ended(self) -> dict[int, list[Run]]:
        """Without the runs that failed, which say nothing about an algorithm. An infeasible one does."""
        groups = {each: [run for run in runs if run.status != "failed"] for each, runs in self.runs.items()}
        return {contender: runs for contender, runs in groups.items() if runs}

    @cached_property
    def fronts(self) -> list[Fronts]:
        return fronts_among(run for runs in self.runs.values() for run in runs)

    @property
    def target_gap(self) -> float:
        """The `gaps` up to this are a success, and two that are this close tie. An optimum of 0 has no margin."""
        return (self.results.manifest.target_gap if self._best else 0.0) + ROUNDING

    @property
    def _best(self) -> float:
        return self.reference.value if self.reference else 0.0

    @cached_property
    def _unit(self) -> float:
        starts = (abs(self.trace(run)[0, VALUE]) for runs in self.runs.values() for run in runs if run.status == "ok")
        return abs(self._best) or max(starts, default=0.0) or 1.0

    def gaps(self, values: FloatArray) -> FloatArray:
        """As shares of the reference, or, where that is 0, of the worst value that a search started from."""
        return (values - self._best) / self._unit

    def final_gap(self, run: Run) -> float:
        """Infinite without a design."""
        value = self.results.value(run)
        return math.inf if value is None else float(self.gaps(np.array(value)))

    def trace(self, run: Run) -> FloatArray:
        """The trace of a run that found a design, moved to end at that design's fresh value.

        A sampled fitness is off by much the same factor for all good designs, and that is no merit of the search.
        """
        value = self.results.value(run) or 0.0
        trace = np.array(run.trace or [(run.evaluations or 0, run.seconds or 0.0, value)], dtype=float)
        seen = trace[-1, VALUE]
        # A user's objective can have its zero anywhere, so a factor means nothing there.
        if self.objective in _LABELS and min(seen, value) > 0:
            trace[:, VALUE] *= value / seen
        else:
            trace[:, VALUE] += value - seen
        trace[-1, VALUE] = value
        return trace

    def efforts_to(self, run: Run, target_gaps: FloatArray) -> FloatArray:
        """[target, EVALUATIONS or SECONDS]: when a run first reached each target, or infinity if it never did."""
        if run.status != "ok":
            return np.full((len(target_gaps), 2), np.inf)
        trace = self.trace(run)
        # A design that was given up for the final one cannot have been better than that.
        gaps = np.maximum(self.gaps(trace[:, VALUE]), self.final_gap(run))
        is_within = gaps <= target_gaps[:, None]
        return np.where(np.any(is_within, axis=1, keepdims=True), trace[is_within.argmax(axis=1), :VALUE], np.inf)

    def effort_to_target(self, run: Run) -> FloatArray:
        return self._efforts_to_target[id(run)]

    @cached_property
    def _efforts_to_target(self) -> dict[int, FloatArray]:
        target = np.array([self.target_gap])
        return {id(run): self.efforts_to(run, target)[0] for runs in self.runs.values() for run in runs}


@lru_cache(maxsize=1)
def instances(results: Results) -> list[Instance]:
    """For each case that has been searched."""
    found = (
        Instance(results, case, {contender: runs for contender, runs in groups.items() if results.is_search(contender)})
        for case, groups in results.groups.items()
    )
    return [instance for instance in found if instance.runs]
