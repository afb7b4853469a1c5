import numpy as np
import pytest

import feederopt as fo
from feederopt.reliability.transfers.verdicts import FITS, UNKNOWN
from feederopt.surrogate.grid import COARSE, FINE, grid_of
from feederopt.surrogate.learner import Learner


def is_refused(features):
    return (features[:, :2].min(axis=1) < 0.1 * features[:, 2]).astype(np.int64)


def points(count, lowest_loss, highest_loss):
    return np.random.default_rng(count).uniform([-1, -1, lowest_loss], [1, 1, highest_loss], (count, 3))


@pytest.fixture(params=["svm", "mlp"])
def learner(request):
    learner = Learner(fo.Surrogate(request.param).definition, "transfers", np.random.default_rng(0))
    seen = points(4000, 0, 0.5)
    learner.train(seen, lambda rows: is_refused(seen[rows]))
    return learner


def test_what_is_far_from_the_samples_is_analysed_and_learnt(learner):
    strange, asked = points(3000, -1, -0.6), []

    def teacher(rows):
        asked.extend(rows)
        return is_refused(strange[rows])

    assert not learner.predict(strange)[1].any()
    assert np.mean(learner.classify(strange, teacher) == is_refused(strange)) > 0.97
    assert 100 <= len(asked) < 600
    assert learner.predict(strange)[1].mean() > 0.8


@pytest.mark.parametrize("cells", [COARSE, FINE])
def test_a_grid_says_what_the_classifier_would(learner, cells):
    features = points(20_000, -1, 1)
    on_grid = grid_of(learner, cells)[tuple(((features + 1) / 2 * cells).astype(int).T)]
    labels, is_sure = learner.predict(features)
    is_on_grid = on_grid != UNKNOWN
    assert np.array_equal(on_grid[is_on_grid] != FITS, labels[is_on_grid])
    assert is_sure[is_on_grid].mean() > 0.99
    assert is_on_grid[is_sure].mean() > 0.5
