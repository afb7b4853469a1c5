"""Hashes all that the totals of a group of episodes depend on: its feeders' devices, and the steps that are used."""

import numpy as np

from feederopt.arrays import IntArray, Keys
from feederopt.placement.space import DesignSpace


class GroupKeys:
    def __init__(self, space: DesignSpace, feeders: list[IntArray]) -> None:
        self._space, self._slots = space, np.arange(len(space.slots))
        self._feeders = np.concatenate([np.zeros(0, np.int64), *feeders])
        self._starts = np.cumsum([0, *map(len, feeders)])[:-1]
        # Only a hash: any numbers give the same results.
        numbers = np.random.default_rng(0)
        self._of_model = numbers.integers(2**64, size=(len(space.slots), len(space.models)), dtype=np.uint64)
        self._of_step = numbers.integers(2**64, size=len(space.steps), dtype=np.uint64)
        self._of_group = numbers.integers(2**64, size=len(feeders), dtype=np.uint64)

    def of(self, models: IntArray) -> Keys:
        """[design, group]"""
        space = self._space
        of_feeders = np.add.reduceat(self._of_model[self._slots, models], space.slots.feeder_start[:-1], axis=1)
        is_used = space.steps.used_by(space.catalogue.behaviour.first_step[models]).astype(np.uint64)
        of_groups = np.add.reduceat(of_feeders[:, self._feeders], self._starts, axis=1)
        return np.asarray(of_groups + self._of_group + (is_used @ self._of_step)[:, None])
