"""An audit's findings change a result only where they are more than chance."""

import numpy as np
import pytest

from feederopt.reliability.montecarlo.batches import Amounts


def corrected(mistakes):
    """Of three loads, which have 25, 50 and 100 hours in 25 batches. A mistake is a batch, a load and its hours."""
    known, extrapolated = np.tile([[1.0], [2.0], [4.0]], (25, 1, 1)), np.zeros((25, 3, 1))
    for batch, load, hours in mistakes:
        extrapolated[batch, load] += hours
    return Amounts(known, extrapolated).corrected(np.ones((3, 1))).ravel()


def test_a_few_mistakes_change_nothing():
    assert corrected([(0, 0, 6.0), (1, 0, 5.0), (2, 1, 1.0)]) == pytest.approx([25, 50, 100])


def test_a_load_that_is_wrong_again_and_again_is_corrected():
    assert corrected([(batch, 0, 1.0) for batch in range(12)]) == pytest.approx([37, 50, 100])


def test_an_error_that_is_sure_only_for_the_system_is_spread():
    assert corrected([(batch, batch % 3, 2.5) for batch in range(7)]) == pytest.approx([27.5, 55, 110])
