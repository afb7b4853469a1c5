"""Classic neural networks that scikit-learn lacks, with its interface."""

import math
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.utils import check_array, check_random_state, check_scalar

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import inner_kernel, lean_kernel

_FAINTEST_EXPONENT = 16  # a unit that would move by less than e to the minus this stays put


class _SparseClassifier(ClassifierMixin, BaseEstimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class ProbabilisticNetwork(_SparseClassifier):
    """A Gaussian unit on every training sample, and a sum for each class (Specht's network)."""

    def __init__(self, spread: float = 0.1) -> None:
        self.spread = spread

    def fit(self, features: Any, labels: Any) -> Self:
        self.classes_, classes = np.unique(labels, return_inverse=True)
        self.samples_ = features
        self.membership_ = sparse.csr_matrix((np.ones(len(classes)), (np.arange(len(classes)), classes)))
        return self

    def predict_proba(self, features: Any) -> FloatArray:
        distances = euclidean_distances(features, self.samples_, squared=True)
        return np.asarray(softmax(distances / (-2 * self.spread**2), axis=1) @ self.membership_)

    def predict(self, features: Any) -> Any:
        return self.classes_[self.predict_proba(features).argmax(axis=1)]


class RadialBasisNetwork(_SparseClassifier):
    """Gaussian units on a random choice of training samples, and a linear output fitted by least squares."""

    def __init__(self, centres: int = 100, spread: float = 1.0, alpha: float = 1e-3, random_state: Any = None) -> None:
        self.centres, self.spread, self.alpha, self.random_state = centres, spread, alpha, random_state

    def fit(self, features: Any, labels: Any) -> Self:
        self.centres_ = features[check_random_state(self.random_state).permutation(len(labels))[: self.centres]]
        self.output_ = RidgeClassifier(alpha=self.alpha).fit(self._hidden(features), labels)
        self.classes_ = self.output_.classes_
        return self

    def decision_function(self, features: Any) -> FloatArray:
        return np.asarray(self.output_.decision_function(self._hidden(features)))

    def predict(self, features: Any) -> Any:
        return self.output_.predict(self._hidden(features))

    def _hidden(self, features: Any) -> Any:
        return rbf_kernel(features, self.centres_, gamma=1 / (2 * self.spread**2))


class _PrototypeClassifier(ClassifierMixin, BaseEstimator):
    """A sample takes the class of the nearest prototype. Both kinds learn from one sample at a time."""

    learning_rate: float
    epochs: int
    random_state: Any
    prototypes_: FloatArray
    prototype_classes_: IntArray

    def decision_function(self, features: Any) -> FloatArray:
        """For each class, from 1 on a prototype of its own to -1 on one of another class."""
        distances = euclidean_distances(features, self.prototypes_)
        own = np.full((len(self.classes_), len(distances)), 1e150)
        np.minimum.at(own, self.prototype_classes_, distances.T)
        nearest, second = np.sort(own, axis=0)[[0, min(1, len(own) - 1)]]
        other = np.where(own == nearest, second, nearest)
        scores: FloatArray = ((other - own) / np.maximum(other + own, 1e-150)).T
        return scores[:, 1] if len(own) == 2 else scores

    def predict(self, features: Any) -> Any:
        return self.classes_[self.prototype_classes_[euclidean_distances(features, self.prototypes_).argmin(axis=1)]]

    def _begin(self, features: Any, labels: Any) -> tuple[FloatArray, IntArray, IntArray, np.random.RandomState]:
        """The samples, their classes, the order in which they are shown, and a generator."""
        check_scalar(self.learning_rate, "learning_rate", (int, float), min_val=0, max_val=1)
        check_scalar(self.epochs, "epochs", int, min_val=1)
        samples = check_array(features, dtype=np.float64, order="C", copy=True)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(classes) != len(samples):
            raise ValueError(f"There are {len(samples)} samples and {len(classes)} labels.")
        rng = check_random_state(self.random_state)
        return samples, classes, rng.random_sample((self.epochs, len(samples))).argsort(axis=1).ravel(), rng


class LearningVectorQuantizer(_PrototypeClassifier):
    """Kohonen's LVQ1: the prototype nearest to a sample moves toward it if its class is right, and else away.

    Each class starts with up to `prototypes` of its own samples. The rate falls in a straight line toward 0.
    """

    def __init__(
        self, prototypes: int = 1, learning_rate: float = 0.1, epochs: int = 30, random_state: Any = None
    ) -> None:
        self.prototypes, self.learning_rate, self.epochs = prototypes, learning_rate, epochs
        self.random_state = random_state

    def fit(self, features: Any, labels: Any) -> Self:
        check_scalar(self.prototypes, "prototypes", int, min_val=1)
        samples, classes, order, rng = self._begin(features, labels)
        by_class = np.lexsort((rng.random_sample(len(classes)), classes))
        rank = np.arange(len(classes)) - np.searchsorted(classes[by_class], classes[by_class])
        chosen = by_class[rank < self.prototypes]
        self.prototypes_, self.prototype_classes_ = samples[chosen], classes[chosen]
        train_quantizer(self.prototypes_, self.prototype_classes_, samples, classes, order, float(self.learning_rate))
        return self


class SelfOrganizingMap(_PrototypeClassifier):
    """Kohonen's map: prototypes on a grid move toward each sample, the less the further they are from the nearest.

    The rate and the `radius` fall in a straight line toward 0. A unit then takes the commonest class of its samples,
    and one without samples is dropped. By default the grid is square with two units a sample, up to 20 by 20, and the
    radius starts at a quarter of its longer side.
    """

    def __init__(
        self,
        rows: int | None = None,
        columns: int | None = None,
        learning_rate: float = 0.5,
        radius: float | None = None,
        epochs: int = 30,
        random_state: Any = None,
    ) -> None:
        self.rows, self.columns, self.learning_rate, self.radius = rows, columns, learning_rate, radius
        self.epochs, self.random_state = epochs, random_state

    def fit(self, features: Any, labels: Any) -> Self:
        samples, classes, order, rng = self._begin(features, labels)
        side = min(20, math.ceil(math.sqrt(2 * len(samples))))
        shape = [
            side if count is None else check_scalar(count, name, int, min_val=1)
            for name, count in (("rows", self.rows), ("columns", self.columns))
        ]
        radius = max(shape) / 4 if self.radius is None else self.radius
        check_scalar(radius, "radius", (int, float), min_val=0, include_boundaries="neither")
        places = np.indices(shape, dtype=float).reshape(2, -1).T.copy()
        units = samples[rng.randint(len(samples), size=len(places))]
        train_map(units, places, samples, order, float(self.learning_rate), float(radius))
        votes = np.zeros((len(units), len(self.classes_)), np.int64)
        np.add.at(votes, (euclidean_distances(samples, units).argmin(axis=1), classes), 1)
        has_samples = votes.any(axis=1)
        self.prototypes_, self.prototype_classes_ = units[has_samples], votes[has_samples].argmax(axis=1)
        return self


@lean_kernel
def train_quantizer(
    prototypes: FloatArray, own_classes: IntArray, samples: FloatArray, classes: IntArray, order: IntArray, rate: float
) -> None:
    for shown, row in enumerate(order):
        nearest, share = _nearest(prototypes, samples[row]), rate * (1 - shown / len(order))
        _move(prototypes[nearest], samples[row], share if own_classes[nearest] == classes[row] else -share)


@lean_kernel
def train_map(
    units: FloatArray, places: FloatArray, samples: FloatArray, order: IntArray, rate: float, radius: float
) -> None:
    for shown, row in enumerate(order):
        nearest, left = _nearest(units, samples[row]), 1 - shown / len(order)
        for unit in range(len(units)):
            exponent = _squared_distance(places[unit], places[nearest]) / (2 * (radius * left) ** 2)
            if exponent < _FAINTEST_EXPONENT:
                _move(units[unit], samples[row], rate * left * math.exp(-exponent))


@inner_kernel
def _nearest(prototypes: FloatArray, sample: FloatArray) -> int:
    nearest, least = 0, np.inf
    for row in range(len(prototypes)):
        distance = _squared_distance(prototypes[row], sample)
        if distance < least:
            nearest, least = row, distance
    return nearest


@inner_kernel
def _squared_distance(one: FloatArray, other: FloatArray) -> float:
    total = 0.0
    for column in range(len(one)):
        total += (one[column] - other[column]) ** 2
    return total


@inner_kernel
def _move(prototype: FloatArray, sample: FloatArray, share: float) -> None:
    for column in range(len(prototype)):
        prototype[column] += share * (sample[column] - prototype[column])
