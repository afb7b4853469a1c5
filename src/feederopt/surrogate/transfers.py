"""The form `transfers`: from features of a restored topology to whether it holds. It is valid for any design."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from feederopt.arrays import FloatArray, IntArray
from feederopt.reliability.chronological.analyst import ExactAnalyst
from feederopt.reliability.chronological.docket import Docket
from feederopt.reliability.chronological.states import Job
from feederopt.reliability.chronological.verdicts import FITS, UNKNOWN, Verdicts
from feederopt.surrogate.chart import COARSE, FINE, chart_of, verdicts_for
from feederopt.surrogate.learner import Learner, Teacher

OUTCOME_NAMES = ("restored", "refused")

_MOMENTS_TO_TRAIN_ON = 5000


class TransferAnalyst(ExactAnalyst):
    """The exact analysis with a classifier in the place of most power flows.

    Most verdicts come from a chart of its predictions, and the others from the classifier itself. Once those have
    cost as much as a finer chart would, that is drawn.
    """

    def __init__(self, exact: ExactAnalyst, learner: Learner) -> None:
        super().__init__(exact.setting, exact.desks)
        self._exact, self._learner, self.counts = exact, learner, exact.counts
        self._drawn, self._uncharted = (0, COARSE), 0

    def prepare(self, job: Job) -> None:
        if len(job[1]) >= _MOMENTS_TO_TRAIN_ON:
            self._learn([job])

    def settle(self, jobs: Sequence[Job]) -> None:
        self._learn(jobs)
        self.charted = 0
        super().settle(jobs)
        self._learner.counts.update(states=self.charted, predicted=self.charted)

    def judge(self, docket: Docket) -> Verdicts:
        verdicts = self._exact.known.get(docket.questions.key)
        rows = np.flatnonzero(verdicts == UNKNOWN)
        features, teacher = docket.questions.features[rows], self._teacher(docket)
        verdicts[rows] = verdicts_for(features, self._learner.classify(features, lambda some: teacher(rows[some])) == 1)
        self._learner.counts.update(states=len(docket) - len(rows))
        self._uncharted += len(rows)
        solved = self._exact.known.get(docket.questions.key)
        return np.where(solved == UNKNOWN, verdicts, solved)

    def _teacher(self, docket: Docket) -> Teacher:
        def outcomes(rows: IntArray) -> IntArray:
            keys, known = docket.questions.key[rows], self._exact.known
            is_new = known.get(keys) == UNKNOWN
            known.add(keys[is_new], self._exact.solve(docket, rows[is_new]))
            return np.asarray(known.get(keys) != FITS, dtype=np.int64)

        return outcomes

    def _learn(self, jobs: Sequence[Job]) -> None:
        """From a part of the jobs if still untrained, so that the rest meets a chart."""
        learner = self._learner
        if not learner.is_trained and (docket := self.ask(_first_moments(jobs, learner.rng))):
            learner.train(docket.questions.features, self._teacher(docket), _interest(docket.questions.features))
        learner.catch_up()
        wanted = learner.fitted_on, FINE if self._uncharted > math.prod(FINE) / 2 else COARSE
        if learner.is_trained and wanted != self._drawn:
            with learner.timing("prediction"):
                self.chart, self._drawn = chart_of(learner, wanted[1]), wanted


def _first_moments(jobs: Sequence[Job], rng: Generator) -> list[Job]:
    """Of as few runs as will do, since each costs a call."""
    count = _MOMENTS_TO_TRAIN_ON
    last = int(np.searchsorted(np.cumsum([len(moments) for _, moments in jobs]), count))
    return [
        (run, moments if len(moments) <= count else np.sort(rng.choice(moments, count, replace=False)))
        for run, moments in jobs[: last + 1]
    ]


def _interest(features: FloatArray) -> FloatArray:
    """Most is learnt near the limits, and from transfers that are unlike the others."""
    headroom = features[:, :2]
    _, patch, counts = np.unique(np.floor(3 * headroom) @ [1, 7], return_inverse=True, return_counts=True)
    return np.asarray((1.001 - np.abs(headroom.min(axis=1))) ** 2 / counts[patch] ** 0.7)
