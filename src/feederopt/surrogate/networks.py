"""Two classic neural networks that scikit-learn lacks, with its interface."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.utils import check_random_state

from feederopt.arrays import FloatArray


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
