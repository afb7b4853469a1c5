"""The classic method as the fitness of a search: classifiers, fitted for each design, say who is out."""

from typing import Any

import numpy as np
from numpy.random import Generator

from feederopt.arrays import Genes
from feederopt.engines import exact_evaluator
from feederopt.placement.classified_faults import ClassifiedFaults
from feederopt.placement.space import DesignSpace
from feederopt.progress import Progress
from feederopt.surrogate.definition import Definition
from feederopt.surrogate.per_design import PerDesignClassifier


class ClassicMethod:
    """It has `simulated` where faults must be taken `in_order` of time, and else `single_faults`."""

    def __init__(
        self,
        space: DesignSpace,
        definition: Definition,
        years: int,
        rng: Generator,
        progress: Progress,
        *,
        in_order: bool,
    ) -> None:
        # Drawn from and not spawned, so that the history is the same with a classifier and without.
        self._seed, self._test_count = int(rng.integers(2**31)), definition.training.held_out
        self._classifier = PerDesignClassifier(definition, self._seed, keeps_models=in_order)
        self.single_faults, self.simulated, self.exact = None, None, None
        if in_order:
            from feederopt.placement.simulated import SimulatedFitness
            from feederopt.reliability.restoration.classified_parts import ClassifiedParts

            exact = self.exact = exact_evaluator(space.problem)
            self._states = ClassifiedParts(exact, self._classifier)
            self.simulated = SimulatedFitness(space, exact.system, self._states, years, rng)
        else:
            self.single_faults = ClassifiedFaults(space, self._classifier, years, rng, progress)

    def report(self, genes: Genes) -> dict[str, Any]:
        """The work so far, and how well the states of the history are predicted under this design."""
        rng = np.random.default_rng(self._seed)
        if self.simulated:
            check = self._states.check_against_exact(next(self.simulated.chronologies(genes)), self._test_count, rng)
        else:
            assert self.single_faults
            check = self.single_faults.check_against_exact(genes, self._test_count, rng)
        return self._classifier.report(check)
