"""A timeline sorted into *strands*: the episodes whose faults lie on the same feeders.

What an episode comes to depends on the devices of those feeders alone. So designs that agree on them share a strand's
totals, and a search simulates only the strands that a change touches.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederopt.arrays import IntArray
from feederopt.network.network import Network
from feederopt.reliability.chronological.timeline import Timeline


class Strands(NamedTuple):
    timeline: Timeline
    spans: IntArray
    """[strand, first or end episode]"""
    feeders: list[IntArray]


def strands_of(timeline: Timeline, network: Network, most: int) -> Strands:
    """If there are more than `most`, the thinnest are joined into one."""
    starts, feeder = timeline.episode_start.tolist(), network.feeder_of(timeline.section).tolist()
    numbers: dict[frozenset[int], int] = {}
    sets = (frozenset(feeder[first:end]) for first, end in pairwise(starts))
    strand = np.array([numbers.setdefault(each, len(numbers)) for each in sets], dtype=np.int64)
    counts = np.diff(timeline.episode_start)
    rank = np.argsort(np.argsort(-np.bincount(strand, counts), kind="stable")).clip(max=most - 1)
    feeders: list[set[int]] = [set() for _ in range(min(len(numbers), most))]
    for each, number in numbers.items():
        feeders[rank[number]] |= each
    strand = rank[strand]
    faults = np.argsort(np.repeat(strand, counts), kind="stable")
    episode_start = np.append(0, np.cumsum(counts[np.argsort(strand, kind="stable")]))
    ends = np.searchsorted(np.sort(strand), np.arange(len(feeders) + 1))
    return Strands(
        timeline=Timeline._make([episode_start, *(column[faults] for column in timeline[1:])]),
        spans=np.column_stack([ends[:-1], ends[1:]]),
        feeders=[np.array(sorted(each)) for each in feeders],
    )
