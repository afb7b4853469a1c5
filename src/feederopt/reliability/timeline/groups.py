"""A timeline sorted into groups: the episodes whose faults lie on the same feeders.

What an episode comes to depends on the devices of those feeders alone. So designs that agree on them share a group's
totals, and a search simulates only the groups that a change touches.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederopt.arrays import IntArray
from feederopt.network.network import Network
from feederopt.reliability.timeline.sampling import Timeline


class EpisodeGroups(NamedTuple):
    timeline: Timeline
    spans: IntArray
    """[group, first or end episode]"""
    feeders: list[IntArray]


def groups_of(timeline: Timeline, network: Network, most: int) -> EpisodeGroups:
    """If there are more than `most`, the thinnest are joined into one."""
    starts, feeder = timeline.episode_start.tolist(), network.feeder_of(timeline.section).tolist()
    numbers: dict[frozenset[int], int] = {}
    sets = (frozenset(feeder[first:end]) for first, end in pairwise(starts))
    group = np.array([numbers.setdefault(each, len(numbers)) for each in sets], dtype=np.int64)
    counts = np.diff(timeline.episode_start)
    rank = np.argsort(np.argsort(-np.bincount(group, counts), kind="stable")).clip(max=most - 1)
    feeders: list[set[int]] = [set() for _ in range(min(len(numbers), most))]
    for each, number in numbers.items():
        feeders[rank[number]] |= each
    group = rank[group]
    faults = np.argsort(np.repeat(group, counts), kind="stable")
    episode_start = np.append(0, np.cumsum(counts[np.argsort(group, kind="stable")]))
    ends = np.searchsorted(np.sort(group), np.arange(len(feeders) + 1))
    return EpisodeGroups(
        timeline=Timeline._make([episode_start, *(column[faults] for column in timeline[1:])]),
        spans=np.column_stack([ends[:-1], ends[1:]]),
        feeders=[np.array(sorted(each)) for each in feeders],
    )
