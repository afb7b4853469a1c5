"""The form `transfers`: from features of a restored topology to whether it holds. It is valid for any design."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.reliability.chronological.analyst import Docket, ExactAnalyst, Job
from feederopt.reliability.chronological.checks import CHART_CELLS, NO_CHART
from feederopt.reliability.chronological.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts
from feederopt.surrogate.learner import Learner

OUTCOME_NAMES = ("restored", "refused")

_MOMENTS_TO_TRAIN_ON = 6000
_CORNERS = np.stack(np.meshgrid(*(np.linspace(-1, 1, cells + 1) for cells in CHART_CELLS), indexing="ij"), axis=-1)


class TransferAnalyst(ExactAnalyst):
    """The exact analysis with a classifier in the place of most power flows.

    After each fit, the classifier's predictions on a grid become a chart that the kernels read without a call to
    Python. Only the transfers in cells where it is not sure of one outcome all round are put to it one by one.
    """

    def __init__(self, exact: ExactAnalyst, learner: Learner) -> None:
        super().__init__(exact.setting, exact.desks)
        self._exact, self._learner, self.counts = exact, learner, exact.counts
        self._charted_model = None

    def settle(self, jobs: Sequence[Job]) -> None:
        if not self._learner.is_trained and (moments := sum(len(job[1]) for job in jobs)) > 2 * _MOMENTS_TO_TRAIN_ON:
            # Learn from a part first, so that the rest meets a chart. Each run costs a call, so few are used.
            enough = np.searchsorted(np.cumsum([len(job[1]) for job in jobs]), _MOMENTS_TO_TRAIN_ON)
            super().settle([(run, moments[:_MOMENTS_TO_TRAIN_ON]) for run, moments in jobs[: enough + 1]])
            self.charted = 0
        self._draw_chart()
        super().settle(jobs)
        self._learner.counts.update(states=self.charted, predicted=self.charted)
        self.charted = 0

    def judge(self, docket: Docket) -> Verdicts:
        keys, features = docket.questions.key, docket.questions.features
        solved = np.full(len(docket), UNKNOWN, np.int8)

        def teacher(rows: IntArray) -> IntArray:
            solved[rows] = self._exact.known.get(keys[rows])
            new = rows[solved[rows] == UNKNOWN]
            solved[new] = self._exact.solve(docket, new)
            self._exact.known.add(keys[new], solved[new])
            return np.asarray(solved[rows] != FITS, dtype=np.int64)

        interest = None if self._learner.is_trained else _interest(features)
        predicted = _verdicts(features, self._learner.classify(features, teacher, interest=interest) == 1)
        return np.where(solved == UNKNOWN, predicted, solved)

    def _draw_chart(self) -> None:
        if self._charted_model is self._learner.model:
            return
        self._charted_model = self._learner.model
        with self._learner.timing("prediction"):
            labels, is_sure = self._learner.predict(_CORNERS.reshape(-1, len(CHART_CELLS)))
        shape = _CORNERS.shape[:-1]
        corners = sliding_window_view(np.where(is_sure, labels, UNKNOWN).reshape(shape), (2, 2, 2))
        lowest, highest = corners.min(axis=(3, 4, 5)), corners.max(axis=(3, 4, 5))
        verdicts = _verdicts(_CORNERS[1:, 1:, 1:], lowest == 1)
        self.chart = np.where((lowest == highest) & (lowest != UNKNOWN), verdicts, UNKNOWN).astype(np.int8, order="C")


def _interest(features: FloatArray) -> FloatArray:
    """Most is learnt near the limits, and from transfers that are unlike the others."""
    headroom = features[:, :2]
    _, patch, counts = np.unique(np.floor(3 * headroom) @ [1, 7], return_inverse=True, return_counts=True)
    return np.asarray((1.001 - np.abs(headroom.min(axis=1))) ** 2 / counts[patch] ** 0.7)


def _verdicts(features: FloatArray, is_refused: BoolArray) -> Verdicts:
    """A refusal is put down to whichever has less headroom."""
    cause = np.where(features[..., 0] < features[..., 1], OVERLOAD, VOLTAGE)
    return np.where(is_refused, cause, FITS).astype(np.int8)
