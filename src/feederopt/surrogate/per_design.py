"""The classic method: for each design, classifiers are fitted to the healthy state and the single outages.

A single outage is a vector with one 1. So once inputs and classes are numbered by the size of the class, the training
set depends on those sizes alone. Each such set is fitted once, and serves every design and feeder that has it.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import uint64 as uint
from sklearn import config_context

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import kernel
from feederopt.reliability.state_inputs import HEALTHY, Check, StateInputs, mixed
from feederopt.surrogate.definition import Definition
from feederopt.surrogate.learner import blamed_on, confusion_of, timed

_MOST_FITS_KEPT = 200_000
_MOST_NUMBERS_KEPT = 20_000_000


@dataclass
class _Fit:
    """One training set, whose columns are in order of class. Class 0 is the healthy state's."""

    classes: IntArray
    single_outages: IntArray
    """The class that is predicted for each column alone."""
    model: Any = None
    """Kept only where multiple outages are asked about."""
    states: Keys = field(default_factory=lambda: np.zeros(0, np.uint64))
    predicted: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    """For `states`: the multiple outages so far, sorted."""


class PerDesignClassifier:
    def __init__(self, definition: Definition, seed: int, *, keeps_models: bool) -> None:
        """All fits have one seed, so a design's fitness does not depend on the designs before it."""
        definition.classifier("states", seed)
        self._definition, self._seed, self._keeps_models = definition, seed, keeps_models
        self._fits: dict[int, _Fit] = {}
        self._numbers_kept = 0
        self.counts: Counter[str] = Counter()
        self.seconds = {"training": 0.0, "prediction": 0.0, "exact": 0.0}

    def fitted(self, inputs: StateInputs, parts: IntArray, labels: Keys) -> "_Fitted":
        if len(self._fits) > _MOST_FITS_KEPT or self._numbers_kept > _MOST_NUMBERS_KEPT:
            self._fits, self._numbers_kept = {}, 0
        starts, fits = inputs.part_start, {}
        keys, classes, column, example = _arrange(starts, parts, labels)
        predicted = np.zeros(len(labels), np.int64)
        for part, key in zip(parts.tolist(), keys.tolist(), strict=True):
            run = slice(starts[part], starts[part + 1])
            if key not in self._fits:
                self._fits[key] = self._fit(classes[run].copy())
            fits[part] = self._fits[key]
            predicted[run] = fits[part].single_outages
        self.counts["training_sets"] += len(parts)
        first = starts[inputs.part]
        return _Fitted(example[first + inputs.part + predicted[first + column]], self, starts, column, example, fits)

    def predict(self, fit: _Fit, states: Keys) -> IntArray:
        """For distinct states, in which bit i stands for column i."""
        if len(new := states[~np.isin(states, fit.states, assume_unique=True)]):
            down = (new[:, None] >> np.arange(len(fit.classes), dtype=np.uint64)) & uint(1)
            order = np.argsort(known := np.append(fit.states, new))
            predicted = np.append(fit.predicted, self._predict(fit.model, down.astype(float)))
            fit.states, fit.predicted = known[order], predicted[order]
            self._numbers_kept += 2 * len(new)
        return fit.predicted[np.searchsorted(fit.states, states)]

    def report(self, check: Check) -> dict[str, Any]:
        """With the keys of a surrogate's report."""
        counts, tested = self.counts, check.outcomes
        return {
            "accuracy": sum(true == predicted for true, predicted in tested) / len(tested) if tested else None,
            "held_out": len(tested),
            "confusion": confusion_of(sorted(tested)),
            "classes": check.classes,
            **{key: counts[key] for key in ("fits", "training_sets", "training_samples", "states")},
            "share_exact": counts["events_exact"] / max(counts["events"], 1),
            **{f"{activity}_s": seconds for activity, seconds in self.seconds.items()},
        }

    def _fit(self, classes: IntArray) -> _Fit:
        vectors, model = np.eye(len(classes) + 1, len(classes), k=-1), None
        if classes.any():
            with self._working("training", "cannot be trained"):
                model = self._definition.classifier("states", self._seed)
                model.fit(vectors, np.append(0, classes))
            self.counts.update(fits=1, training_samples=len(vectors))
        self._numbers_kept += 4 * vectors.size * self._keeps_models
        return _Fit(classes, self._predict(model, vectors[1:]), model if self._keeps_models else None)

    def _predict(self, model: Any, vectors: FloatArray) -> IntArray:
        self.counts["states"] += len(vectors)
        if model is None:
            return np.zeros(len(vectors), np.int64)
        with self._working("prediction", "cannot predict"):
            return np.asarray(model.predict(vectors), dtype=np.int64)

    @contextmanager
    def _working(self, activity: str, failure: str) -> Iterator[None]:
        # Checking the same parameters again would take a good part of a small fit's time.
        checks = config_context(assume_finite=True, skip_parameter_validation=self.counts["fits"] > 0)
        with timed(self.seconds, activity), blamed_on(self._definition, failure), checks:
            yield


@dataclass(frozen=True)
class _Fitted:
    single_outages: IntArray
    _classifier: PerDesignClassifier
    _part_start: IntArray
    _column: IntArray
    _example: IntArray
    _fits: dict[int, _Fit]

    def multiple_outages(self, part: int, states: Keys) -> IntArray:
        first, end = self._part_start[part : part + 2]
        distinct, row = np.unique(_renumbered(states, self._column[first:end]), return_inverse=True)
        return self._example[first + part :][self._classifier.predict(self._fits[part], distinct)][row]


@kernel
def _arrange(starts: IntArray, parts: IntArray, labels: Keys) -> tuple[Keys, IntArray, IntArray, IntArray]:
    """A hash of each part's training set, each column's class, each input's column, and an input of each class.

    The classes of a part start at its first input + its number. Of classes of one size, the one nearer the source
    comes first, which is the one that wins a tied vote as a rule.
    """
    keys, example = np.zeros(len(parts), np.uint64), np.full(len(labels) + len(starts), HEALTHY)
    classes, column, size = np.zeros((3, len(labels)), np.int64)
    for row, part in enumerate(parts):
        first, end = starts[part], starts[part + 1]
        for each in range(first, end):
            earliest = first
            while labels[earliest] != labels[each]:
                earliest += 1
            size[earliest] += labels[each] != 0
        label, number, filled = uint(0), 0, first
        while True:
            for each in range(first, end):
                if labels[each] == label:
                    classes[filled], column[each] = number, filled - first
                    filled += 1
            keys[row] = mixed(keys[row], uint(filled - first + 1))
            if filled == end:
                break
            largest, number = first, number + 1
            for each in range(first, end):
                largest = each if size[each] > size[largest] else largest
            label, example[first + part + number], size[largest] = labels[largest], largest, 0
    return keys, classes, column, example


@kernel
def _renumbered(states: Keys, column: IntArray) -> Keys:
    moved = np.zeros(len(states), np.uint64)
    for each in range(len(column)):
        for row in range(len(states)):
            moved[row] |= ((states[row] >> uint(each)) & uint(1)) << uint(column[each])
    return moved
