"""The form `transfers`: from features of a restored topology to whether it holds. It is valid for any design."""

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.reliability.chronological.analyst import Docket, ExactAnalyst
from feederopt.reliability.chronological.estimate import DROP, LOADING, LOSSES, TRANSFERRED
from feederopt.reliability.chronological.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts
from feederopt.surrogate.learner import Learner

OUTCOME_NAMES = ("restored", "refused")


class TransferAnalyst(ExactAnalyst):
    """The exact analysis with a classifier in the place of most power flows."""

    def __init__(self, exact: ExactAnalyst, learner: Learner) -> None:
        super().__init__(exact.setting)
        self._exact, self._learner, self.counts = exact, learner, exact.counts

    def judge(self, docket: Docket) -> Verdicts:
        keys, features = docket.questions.key, docket.questions.features
        solved = np.full(len(docket), UNKNOWN, np.int8)

        def teacher(rows: IntArray) -> IntArray:
            solved[rows] = self._exact.known.get(keys[rows])
            new = rows[solved[rows] == UNKNOWN]
            solved[new] = self._exact.solve(docket, new)
            self._exact.known.add(keys[new], solved[new])
            return np.asarray(solved[rows] != FITS, dtype=np.int64)

        is_refused = self._learner.classify(scaled(features), teacher) == 1
        predicted = np.where(is_refused, np.where(features[:, LOADING] > features[:, DROP], OVERLOAD, VOLTAGE), FITS)
        return np.where(solved == UNKNOWN, predicted, solved).astype(np.int8)


def scaled(features: FloatArray) -> FloatArray:
    """Headroom of current and of voltage, magnified near zero where outcomes change, and the two shares."""
    headroom = np.tanh(5 * (1 - features[:, [LOADING, DROP]]))
    return np.column_stack([2 * headroom, np.tanh(10 * features[:, LOSSES]), features[:, TRANSFERRED] / 2])
