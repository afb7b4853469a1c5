import math

import numpy as np
import pytest
from hypothesis import given, settings
from networks import seeds
from scipy.linalg import expm

from feederopt import InputError
from feederopt.studies import solve_markov


def test_one_repairable_component():
    fails, mends, times = 0.4, 3.0, np.array([0, 0.1, 1, 1e9])
    model = {"transitions": {"up": {"down": fails}, "down": {"up": mends}}, "failed": ["down"]}
    found = solve_markov(model, times=times)
    available = (mends + fails * np.exp(-(fails + mends) * times)) / (fails + mends)
    assert found.availability["availability"].tolist() == pytest.approx(available)
    assert found.availability["reliability"].tolist() == pytest.approx(np.exp(-fails * times))
    assert found.failure.to_dict() == pytest.approx(
        {
            "probability": fails / (fails + mends),
            "availability": mends / (fails + mends),
            "frequency": fails * mends / (fails + mends),
            "mean_duration": 1 / mends,
            "mean_up_time": 1 / fails,
            "mean_time_to_failure": 1 / fails,
        }
    )


def test_walk_absorbed_at_both_ends():
    steps = {str(at): {str(at + 1): 2 / 3, str(at - 1): 1 / 3} for at in (1, 2, 3)}
    found = solve_markov(
        {"time": "discrete", "transitions": {"0": {}, **steps, "4": {"4": 1}}, "initial": "2"}, times=[2]
    )
    assert found.states["mean_time_to_absorption"].tolist() == pytest.approx([0, 17 / 5, 18 / 5, 11 / 5, 0])
    assert found.absorption["probability"]["1", "4"] == pytest.approx(8 / 15)
    assert found.states["probability"].tolist() == pytest.approx([0.2, 0, 0, 0, 0.8])
    assert found.transient["probability"].tolist() == pytest.approx([1 / 9, 0, 4 / 9, 0, 4 / 9])


@given(seeds)
@settings(max_examples=25)
def test_random_chains_agree_with_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.5, 2, (5, 5)) * (rng.random((5, 5)) < 0.35) * (1 - np.eye(5))
    transitions = {str(i): {str(j): rate for j, rate in enumerate(row) if rate} for i, row in enumerate(rates.tolist())}
    found, generator = solve_markov({"transitions": transitions}, times=[0.7]), rates - np.diag(rates.sum(axis=1))
    assert found.transient["probability"].tolist() == pytest.approx(expm(0.7 * generator)[0], abs=1e-12)
    assert found.states["probability"].tolist() == pytest.approx(expm(1e4 * generator)[0], abs=1e-8)


def test_tiny_probabilities_keep_their_digits():
    fails, mends = 1e-4, 1e3
    transitions = {str(n): {str(n + 1): fails} | ({str(n - 1): mends} if n else {}) for n in range(4)}
    found = solve_markov({"transitions": transitions | {"4": {"3": mends}}, "failed": ["4"]})
    assert found.failure["probability"] == pytest.approx((fails / mends) ** 4, rel=1e-6, abs=0)
    assert found.failure["mean_time_to_failure"] == pytest.approx(mends**3 / fails**4, rel=1e-6)


def test_a_failure_that_may_never_come_has_no_mean_time():
    found = solve_markov(
        {"transitions": {"new": {"safe": 1, "broken": 3}, "safe": {}, "broken": {}}, "failed": ["broken"]}
    )
    assert found.failure["mean_time_to_failure"] == math.inf
    assert found.to_dict()["failure"]["mean_time_to_failure"] is None
    assert found.failure["probability"] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": {"up": {"dwon": 1}, "down": {}}}, 'Did you mean "down"'),
        ({"transitions": {"up": {"up": 1}}}, "rate to itself"),
        ({"transitions": {"up": {"down": -1}, "down": {}}}, "transitions.up.down is -1"),
        ({"time": "discrete"}, "adds up to 2"),
        ({"time": "discrete", "transitions": {"up": {"up": 0.5}}}, "adds up to 0.5"),
        ({"time": "discrete", "transitions": {"up": {}}, "times": [1.5]}, "whole numbers of steps"),
        ({"initial": {"up": 0.5}}, "initial adds up to 0.5"),
        ({"failed": ["gone"]}, 'failed names "gone"'),
    ],
)
def test_bad_models_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        solve_markov({"transitions": {"up": {"down": 2}, "down": {}}} | change)
