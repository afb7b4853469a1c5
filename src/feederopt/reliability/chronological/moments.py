"""The moments at which the state of an episode changes under one design."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, kernel, lean_kernel
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.timeline import PLANNED, TEMPORARY, Timeline


@by_reference
class Faults(NamedTuple):
    """The faults of a timeline as one design meets them."""

    timeline: Timeline
    clearing: IntArray
    lasts: BoolArray
    """False for a temporary fault that reclosing clears."""


@by_reference
class Moments(NamedTuple):
    time_h: FloatArray
    until_h: FloatArray
    """When the next of the open faults is repaired; infinite if none is open."""
    event: IntArray
    """The fault that starts now, or -1."""
    first: IntArray
    last: IntArray
    """The open faults are among first to last, that one excluded."""


def moments_of(layout: Layout, timeline: Timeline) -> tuple[Faults, Moments]:
    count, most = len(timeline.section), len(timeline.section) * (len(layout.patterns.step_end_h) + 1)
    faults = Faults(timeline, np.empty(count, np.int64), np.empty(count, np.bool_))
    moments = Moments(np.empty(most), np.empty(most), *np.empty((3, most), np.int64))
    _clear(layout, faults)
    found = _list_moments(layout.patterns.step_end_h, faults, moments)
    return faults, Moments._make(column[:found] for column in moments)


@kernel
def _clear(layout: Layout, faults: Faults) -> None:
    patterns, timeline = layout.patterns, faults.timeline
    for fault in range(len(faults.clearing)):
        zone, luck = patterns.guard[layout.of_section[timeline.section[fault]]], timeline.luck[fault]
        while patterns.clears[zone] < 1 and luck >= patterns.clears[zone]:
            luck = (luck - patterns.clears[zone]) / (1 - patterns.clears[zone])
            zone = patterns.guard[patterns.parent[zone]]
        faults.clearing[fault] = zone
        faults.lasts[fault] = timeline.cause[fault] != TEMPORARY or patterns.reclosing[zone] < 0


@inner_kernel
def step_of(step_end_h: FloatArray, faults: Faults, fault: int, time_h: float, event: int) -> int:
    """How far the switching for a fault has come, or -1 if it is not open. Planned work is switched beforehand."""
    timeline = faults.timeline
    if not faults.lasts[fault] or (timeline.end_h[fault] <= time_h and fault != event):
        return -1
    if timeline.cause[fault] == PLANNED:
        return len(step_end_h) - 1
    step = 0
    while fault != event and timeline.start_h[fault] + step_end_h[step] <= time_h:
        step += 1
    return step


@lean_kernel
def _list_moments(step_end_h: FloatArray, faults: Faults, moments: Moments) -> int:
    timeline, count = faults.timeline, 0
    for episode in range(len(timeline.episode_start) - 1):
        first = last = timeline.episode_start[episode]
        change_h, end = np.inf, timeline.episode_start[episode + 1]
        while last < end or change_h < np.inf:
            event = last if last < end and timeline.start_h[last] < change_h else -1
            time_h = change_h if event < 0 else timeline.start_h[event]
            last += event >= 0
            change_h = until_h = np.inf
            for fault in range(first, last):
                step = step_of(step_end_h, faults, fault, time_h, event)
                if step >= 0:
                    until_h = min(until_h, timeline.end_h[fault])
                    change_h = min(change_h, until_h, timeline.start_h[fault] + step_end_h[step])
                elif fault == first:
                    first += 1
            moments.time_h[count], moments.until_h[count], moments.event[count] = time_h, until_h, event
            moments.first[count], moments.last[count] = first, last
            count += 1
    return count
