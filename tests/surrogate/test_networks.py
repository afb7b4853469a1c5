import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs

import feederopt as fo
from feederopt.surrogate.networks import LearningVectorQuantizer, SelfOrganizingMap, train_map, train_quantizer

SAMPLE, ONCE = np.array([[1.0, 0.0]]), np.array([0])


@pytest.mark.parametrize(("label", "moved"), [(0, (0.55, 0.45)), (1, (0.45, 0.55))])
def test_the_nearest_prototype_moves_toward_its_class_and_away_from_another(label, moved):
    prototypes = np.array([[0.5, 0.5], [-1.0, 1.0]])
    train_quantizer(prototypes, np.array([0, 1]), SAMPLE, np.array([label]), ONCE, 0.1)
    np.testing.assert_allclose(prototypes, [moved, (-1, 1)])


def test_a_neighbour_on_the_map_moves_less():
    units = np.array([[0.9, 0.0], [0.5, 0.5]])
    train_map(units, np.array([[0.0, 0.0], [0.0, 1.0]]), SAMPLE, ONCE, 0.1, 1.0)
    np.testing.assert_allclose(units, [(0.91, 0), (0.5303, 0.4697)], atol=5e-5)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    "network", [LearningVectorQuantizer(2, random_state=0), SelfOrganizingMap(4, 5, random_state=0)]
)
def test_they_learn_clusters_and_repeat_themselves(network, classes):
    features, numbers = make_blobs(400, centers=[(0, 0), (6, 0), (0, 6), (6, 6)][:classes], random_state=0)
    labels = np.array(list("abcd"))[numbers]
    fitted, again = (clone(network).fit(features[:200], labels[:200]) for _ in range(2))
    assert fitted.score(features[200:], labels[200:]) > 0.97
    assert np.array_equal(fitted.prototypes_, again.prototypes_)
    scores = fitted.decision_function(features)
    assert np.array_equal(
        fitted.classes_[scores.argmax(axis=1) if classes > 2 else 1 * (scores > 0)], fitted.predict(features)
    )


@pytest.mark.parametrize(
    "network", [LearningVectorQuantizer(prototypes=0), SelfOrganizingMap(radius=0), SelfOrganizingMap(epochs=0)]
)
def test_a_parameter_out_of_range_is_named(network):
    with pytest.raises(ValueError, match=r"prototypes|radius|epochs"):
        network.fit(np.eye(2), [0, 1])


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize("name", ["som", "lvq", "linear-svm"])
@pytest.mark.parametrize("problem_name", ["oberrhein-storms", "four-load-recloser"])
def test_they_serve_in_both_forms_and_can_be_saved(tmp_path, name, problem_name, recwarn):
    problem, trained = fo.load_problem(problem_name), fo.Surrogate(name)
    first, plain = (fo.evaluate(problem, years=100, surrogate=each) for each in (trained, None))
    assert first.surrogate["fits"] > 0
    assert first.surrogate["raw_predictions"]["saidi"] == pytest.approx(plain.system.saidi, rel=0.03)
    trained.save(tmp_path / "model.zip")
    again, loaded = (fo.evaluate(problem, years=50, surrogate=each) for each in (trained, tmp_path / "model.zip"))
    assert loaded.system == again.system
    assert not [each for each in recwarn if "fitted again" in str(each.message)]
