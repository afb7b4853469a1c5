"""Any way of checking transfers can stand behind the one interface."""

import numpy as np
import pytest

import feederopt as fo
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.montecarlo.blocks import Block
from feederopt.reliability.restoration.evaluator import StateEvaluator
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import TransferCheck
from feederopt.reliability.transfers.verdicts import FITS, OVERLOAD


class Always(TransferCheck):
    def __init__(self, verdict):
        super().__init__()
        self.verdict, self.keys = verdict, []

    def decide(self, transfers):
        assert transfers[np.array([0])].topologies().ties.any()
        self.keys += transfers.key.tolist()
        return np.full(len(transfers), self.verdict, np.int8)


def yearly_totals(problem, check):
    system = PowerSystem(problem)
    engine = ChronologicalEngine(system, problem.installed, StateEvaluator(system, check))
    return next(engine.tally([Block(50, np.random.default_rng(0))])).yearly


@pytest.mark.parametrize(
    ("verdict", "the_same"), [(FITS, {"power_flow.enabled": False}), (OVERLOAD, {"operation.use_ties": False})]
)
def test_a_check_decides_every_transfer_and_is_asked_once_about_each(verdict, the_same):
    problem, check = fo.load_problem("oberrhein-storms", {"operation.use_tie_capacity": False}), Always(verdict)
    other, unasked = problem.with_settings(the_same), Always(verdict)
    np.testing.assert_allclose(yearly_totals(problem, check), yearly_totals(other, unasked), rtol=1e-9)
    assert len(check.keys) == len(set(check.keys)) > 50
    assert not unasked.keys
