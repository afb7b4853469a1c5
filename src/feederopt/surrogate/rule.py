"""The baseline that a classifier has to beat: trust the estimate of headroom, unless that is near zero."""

from typing import Any

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.surrogate.learner import Learner, Teacher

ESTIMATOR = "feederopt.surrogate.rule:HeadroomRule"


class HeadroomRule(Learner):
    """Stands where a classifier does, and learns nothing. It asks only for the held-out cases that grade it."""

    def check_definition(self) -> None:
        """There is no estimator to build, so scikit-learn need not be imported."""

    def train(
        self, features: Any, teacher: Teacher, interest: FloatArray | None = None, always_learnt: int = 0
    ) -> IntArray:
        rows = self.rng.permutation(len(features))[: min(self.definition.training.held_out, (len(features) + 3) // 4)]
        labels = np.full(len(features), -1)
        with self.timing("training"):
            labels[rows] = teacher(rows)
        self.held_out.add(features[rows], labels[rows])
        return labels

    def classify(self, features: Any, teacher: Teacher, always_learnt: int = 0) -> IntArray:
        if not self.is_trained:
            self.train(features, teacher)
        with self.timing("prediction"):
            labels, is_sure = self.predict(features)
        self.counts.update(states=len(labels), predicted=int(is_sure.sum()))
        with self.timing("exact"):
            labels[~is_sure] = teacher(np.flatnonzero(~is_sure))
        return labels

    def classify_frugally(self, features: Any, teacher: Teacher) -> IntArray:
        return self.classify(features, teacher)

    def predict(self, features: Any, *, familiar_only: bool = False) -> tuple[IntArray, BoolArray]:
        headroom = features[:, :2].min(axis=1)
        return (headroom < 0).astype(np.int64), np.abs(headroom) >= self.definition.training.min_margin

    @property
    def is_trained(self) -> bool:
        return len(self.held_out) > 0
