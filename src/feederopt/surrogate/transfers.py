"""The form `transfers`: from features of a restored topology to whether it holds. It is valid for any design."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.reliability.chronological.analyst import Docket, ExactAnalyst, Job
from feederopt.reliability.chronological.checks import CHART_CELLS
from feederopt.reliability.chronological.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts
from feederopt.surrogate.learner import Learner, Teacher

OUTCOME_NAMES = ("restored", "refused")

_MOMENTS_TO_TRAIN_ON = 5000
_CORNERS = np.stack(np.meshgrid(*(np.linspace(-1, 1, cells + 1) for cells in CHART_CELLS), indexing="ij"), axis=-1)


class TransferAnalyst(ExactAnalyst):
    """The exact analysis with a classifier in the place of most power flows.

    After each fit, the classifier's predictions on a grid become a chart that the kernels read without a call to
    Python. Only the transfers in cells where it is not sure of one outcome all round are put to it one by one.
    """

    def __init__(self, exact: ExactAnalyst, learner: Learner) -> None:
        super().__init__(exact.setting, exact.desks)
        self._exact, self._learner, self.counts = exact, learner, exact.counts
        self._charted_on = 0

    def settle(self, jobs: Sequence[Job]) -> None:
        learner = self._learner
        # Learn from a part first, so that the rest meets a chart.
        if not learner.is_trained and (docket := self.ask(_first_moments(jobs, learner.rng))):
            features = docket.questions.features
            learner.train(features, self._teacher(docket), _interest(features))
        learner.catch_up()
        self._draw_chart()
        self.charted = 0
        super().settle(jobs)
        learner.counts.update(states=self.charted, predicted=self.charted)

    def judge(self, docket: Docket) -> Verdicts:
        features = docket.questions.features
        predicted = _verdicts(features, self._learner.classify(features, self._teacher(docket)) == 1)
        solved = self._exact.known.get(docket.questions.key)
        return np.where(solved == UNKNOWN, predicted, solved)

    def _teacher(self, docket: Docket) -> Teacher:
        def outcomes(rows: IntArray) -> IntArray:
            keys, known = docket.questions.key[rows], self._exact.known
            is_new = known.get(keys) == UNKNOWN
            known.add(keys[is_new], self._exact.solve(docket, rows[is_new]))
            return np.asarray(known.get(keys) != FITS, dtype=np.int64)

        return outcomes

    def _draw_chart(self) -> None:
        learner, points = self._learner, _CORNERS.reshape(-1, len(CHART_CELLS))
        if not learner.is_trained or self._charted_on == learner.fitted_on:
            return
        self._charted_on, outcomes = learner.fitted_on, np.full(len(points), UNKNOWN)
        with learner.timing("prediction"):
            rows = np.flatnonzero(learner.is_familiar(points))
            labels, is_sure = learner.predict(points[rows])
        outcomes[rows[is_sure]] = labels[is_sure]
        lowest = highest = outcomes.reshape(_CORNERS.shape[:-1])
        for axis in range(len(CHART_CELLS)):
            lowest = np.minimum(np.delete(lowest, 0, axis), np.delete(lowest, -1, axis))
            highest = np.maximum(np.delete(highest, 0, axis), np.delete(highest, -1, axis))
        verdicts = _verdicts(_CORNERS[1:, 1:, 1:], lowest == 1)
        self.chart = np.where((lowest == highest) & (lowest != UNKNOWN), verdicts, UNKNOWN).astype(np.int8, order="C")


def _first_moments(jobs: Sequence[Job], rng: Generator) -> list[Job]:
    """Of as few runs as will do, since each costs a call."""
    totals = np.cumsum([len(moments) for _, moments in jobs])
    last = np.searchsorted(totals, _MOMENTS_TO_TRAIN_ON)
    count = _MOMENTS_TO_TRAIN_ON
    return [(run, moments if len(moments) <= count else np.sort(rng.choice(moments, count, replace=False))) for run, moments in jobs[: last + 1]]


def _interest(features: FloatArray) -> FloatArray:
    """Most is learnt near the limits, and from transfers that are unlike the others."""
    headroom = features[:, :2]
    _, patch, counts = np.unique(np.floor(3 * headroom) @ [1, 7], return_inverse=True, return_counts=True)
    return np.asarray((1.001 - np.abs(headroom.min(axis=1))) ** 2 / counts[patch] ** 0.7)


def _verdicts(features: FloatArray, is_refused: BoolArray) -> Verdicts:
    """A refusal is put down to whichever has less headroom."""
    cause = np.where(features[..., 0] < features[..., 1], OVERLOAD, VOLTAGE)
    return np.where(is_refused, cause, FITS).astype(np.int8)
