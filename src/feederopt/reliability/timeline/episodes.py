"""Groups the faults that may act on each other."""

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import kernel
from feederopt.problem import Problem
from feederopt.reliability.effects import faults_overlap
from feederopt.reliability.zones import group_of


def interacting_feeders(problem: Problem) -> BoolArray:
    """[feeder, feeder]: whether faults that are open on both at once have to be analysed together."""
    network, count = problem.network, len(problem.network.heads)
    if not faults_overlap(problem):
        return np.zeros((count, count), bool)
    linked = np.eye(count + 1, dtype=np.float32)
    if problem.settings.operation.use_ties:
        one, other = network.feeder_of(network.ties.section_a), network.feeder_of(network.ties.section_b)
        linked[one, other] = linked[other, one] = 1
    linked = linked[:-1, :-1]
    # Under power-flow lookup, two feeders also compete for what a common neighbour can spare.
    return np.asarray((linked @ linked if problem.settings.power_flow.enabled else linked) > 0)


@kernel
def _first_faults(
    section: IntArray, feeder_of: IntArray, start_h: FloatArray, end_h: FloatArray, interacting: BoolArray
) -> IntArray:
    """For each fault, the first of its episode."""
    episode, latest = np.arange(len(section)), np.full(len(interacting), -1)
    for fault in range(len(section)):
        for other in range(len(interacting)):
            last = latest[other]
            if interacting[feeder_of[section[fault]], other] and last >= 0 and end_h[last] > start_h[fault]:
                one, two = group_of(episode, fault), group_of(episode, last)
                episode[max(one, two)] = min(one, two)
        if latest[feeder_of[section[fault]]] < 0 or end_h[fault] > end_h[latest[feeder_of[section[fault]]]]:
            latest[feeder_of[section[fault]]] = fault
    for fault in range(len(section)):
        episode[fault] = episode[episode[fault]]
    return episode


@kernel
def episodes_of(
    section: IntArray, start_h: FloatArray, end_h: FloatArray, feeder_of: IntArray, interacting: BoolArray
) -> tuple[IntArray, IntArray]:
    """From faults in order of time: where episodes start, and the faults in their order.

    Episodes are sorted by their first section, since like ones are quicker to analyse in a row.
    """
    episode, sections = _first_faults(section, feeder_of, start_h, end_h, interacting), len(feeder_of)
    sizes, kind = np.zeros_like(episode), np.empty_like(episode)
    for first in episode:
        sizes[first] += 1
    next_episode, next_row = np.zeros(2 * sections + 1, np.int64), np.zeros(2 * sections + 1, np.int64)
    for first in range(len(episode)):
        kind[first] = section[first] + sections * (sizes[first] > 1)
        next_episode[kind[first] + 1] += sizes[first] > 0
        next_row[kind[first] + 1] += sizes[first]
    for each in range(2 * sections):
        next_episode[each + 1] += next_episode[each]
        next_row[each + 1] += next_row[each]
    starts, rows, row_of = np.full(next_episode[-1] + 1, len(episode)), np.empty_like(episode), np.empty_like(episode)
    for fault, first in enumerate(episode):
        if fault == first:
            starts[next_episode[kind[first]]] = row_of[first] = next_row[kind[first]]
            next_episode[kind[first]] += 1
            next_row[kind[first]] += sizes[first]
        rows[row_of[first]] = fault
        row_of[first] += 1
    return starts, rows
