"""Hashes all that a strand's totals depend on: the devices of its feeders, and the steps that the design uses."""

import numpy as np

from feederopt.arrays import IntArray, Keys
from feederopt.placement.space import DesignSpace


class StrandKeys:
    def __init__(self, space: DesignSpace, feeders: list[IntArray]) -> None:
        self._space, self._slots = space, np.arange(len(space.slots))
        self._feeders = np.concatenate([np.zeros(0, np.int64), *feeders])
        self._starts = np.cumsum([0, *map(len, feeders)])[:-1]
        # Only a hash: any numbers give the same results.
        numbers = np.random.default_rng(0)
        self._of_model = numbers.integers(2**64, size=(len(space.slots), len(space.models)), dtype=np.uint64)
        self._of_step = numbers.integers(2**64, size=len(space.steps) + 1, dtype=np.uint64)
        self._of_strand = numbers.integers(2**64, size=len(feeders), dtype=np.uint64)
        always = [0, len(space.steps), *space.steps.first_step(space.problem.tie_switching_h)]
        self._of_step[always] = 0

    def of(self, models: IntArray) -> Keys:
        """[design, strand]"""
        space = self._space
        of_feeders = np.add.reduceat(self._of_model[self._slots, models], space.slots.feeder_start[:-1], axis=1)
        is_used = np.zeros((len(models), len(self._of_step)), np.uint64)
        is_used[np.arange(len(models))[:, None], space.catalogue.behaviour.first_step[models]] = 1
        of_strands = np.add.reduceat(of_feeders[:, self._feeders], self._starts, axis=1)
        return np.asarray(of_strands + self._of_strand + (is_used @ self._of_step)[:, None])
