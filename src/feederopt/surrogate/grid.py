"""A classifier's predictions on a grid over the features, which kernels read without a call to Python."""

import numpy as np

from feederopt.arrays import BoolArray, FloatArray
from feederopt.reliability.transfers.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts
from feederopt.surrogate.learner import Learner

COARSE, FINE = (24, 24, 8), (72, 72, 12)
"""Cells along each feature."""


def grid_of(learner: Learner, cells: tuple[int, int, int]) -> Verdicts:
    """A cell has a verdict if the classifier is sure of one outcome at all its corners."""
    corners = np.stack(np.meshgrid(*(np.linspace(-1, 1, count + 1) for count in cells), indexing="ij"), axis=-1)
    labels, is_sure = learner.predict(corners.reshape(-1, len(cells)), familiar_only=True)
    lowest = highest = np.where(is_sure, labels, UNKNOWN).reshape(corners.shape[:-1])
    for axis in range(len(cells)):
        lowest = np.minimum(np.delete(lowest, 0, axis), np.delete(lowest, -1, axis))
        highest = np.maximum(np.delete(highest, 0, axis), np.delete(highest, -1, axis))
    is_clear = (lowest == highest) & (lowest != UNKNOWN)
    return np.where(is_clear, verdicts_for(corners[1:, 1:, 1:], lowest == 1), UNKNOWN).astype(np.int8, order="C")


def verdicts_for(features: FloatArray, is_refused: BoolArray) -> Verdicts:
    """A refusal is put down to whichever has less headroom."""
    cause = np.where(features[..., 0] < features[..., 1], OVERLOAD, VOLTAGE)
    return np.where(is_refused, cause, FITS).astype(np.int8)
