"""The moments at which the state of an episode changes under one design."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference, inline_kernel, inner_kernel, lean_kernel
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.timeline import PLANNED, TEMPORARY, Timeline


@by_reference
class Faults(NamedTuple):
    """The faults of a timeline as one design meets them."""

    timeline: Timeline
    clearing: IntArray
    lasts: BoolArray
    """False for a temporary fault that reclosing clears, and for a brief one."""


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


def moments_of(layout: Layout, timeline: Timeline, spans: IntArray) -> tuple[Faults, Moments, IntArray]:
    """Each row of `spans` is the first and the end of a run of episodes. Also returns where their moments start."""
    count, starts = len(timeline.section), np.zeros(len(spans) + 1, np.int64)
    most = int((timeline.episode_start[spans] @ (-1, 1)).sum()) * (len(layout.step_end_h) + 1)
    faults = Faults(timeline, np.empty(count, np.int64), np.empty(count, np.bool_))
    moments = Moments(*np.empty((2, most)), *np.empty((3, most), np.int64))
    _list_moments(layout, faults, spans, moments, starts)
    return faults, Moments._make([column[: starts[-1]] for column in moments]), starts


@inline_kernel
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
def _list_moments(layout: Layout, faults: Faults, spans: IntArray, moments: Moments, starts: IntArray) -> None:
    timeline, count = faults.timeline, 0
    for span in range(len(spans)):
        for fault in range(timeline.episode_start[spans[span, 0]], timeline.episode_start[spans[span, 1]]):
            _clear(layout, faults, fault)
        for episode in range(spans[span, 0], spans[span, 1]):
            first, end = timeline.episode_start[episode], timeline.episode_start[episode + 1]
            if first + 1 == end and faults.lasts[first] and timeline.cause[first] != PLANNED:
                count = _list_one(layout.step_end_h, timeline, first, moments, count)
            else:
                count = _list_several(layout.step_end_h, faults, first, end, moments, count)
        starts[span + 1] = count


@inner_kernel
def _clear(layout: Layout, faults: Faults, fault: int) -> None:
    timeline = faults.timeline
    zone, luck = layout.guard[layout.of_section[timeline.section[fault]]], timeline.luck[fault]
    while layout.clears[zone] < 1 and luck >= layout.clears[zone]:
        luck = (luck - layout.clears[zone]) / (1 - layout.clears[zone])
        zone = layout.guard[layout.parent[zone]]
    faults.clearing[fault] = zone
    is_reclosed = (timeline.cause[fault] == TEMPORARY) & (layout.reclosing[zone] >= 0)
    faults.lasts[fault] = not (is_reclosed | layout.is_brief[timeline.section[fault], timeline.cause[fault]])


@inner_kernel
def _list_one(step_end_h: FloatArray, timeline: Timeline, fault: int, moments: Moments, count: int) -> int:
    """What `_list_several` gives for a lasting fault on its own, which most episodes are."""
    start_h, end_h = timeline.start_h[fault], timeline.end_h[fault]
    _put(moments, count, start_h, end_h, fault, fault, fault + 1)
    for after_h in step_end_h:
        if moments.time_h[count] < start_h + after_h < end_h:
            count += 1
            _put(moments, count, start_h + after_h, end_h, -1, fault, fault + 1)
    _put(moments, count + 1, end_h, np.inf, -1, fault + 1, fault + 1)
    return count + 2


@inner_kernel
def _list_several(step_end_h: FloatArray, faults: Faults, first: int, end: int, moments: Moments, count: int) -> int:
    timeline, last, change_h = faults.timeline, first, np.inf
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
        _put(moments, count, time_h, until_h, event, first, last)
        count += 1
    return count


@inline_kernel
def _put(moments: Moments, row: int, time_h: float, until_h: float, event: int, first: int, last: int) -> None:
    at = np.uint64(row)
    moments.time_h[at], moments.until_h[at], moments.event[at] = time_h, until_h, event
    moments.first[at], moments.last[at] = first, last
