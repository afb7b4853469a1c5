"""The state analysis: which zones are out at a moment, with the dead zones of all open faults together."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, lean_kernel
from feederopt.reliability.chronological.bits import flip_run
from feederopt.reliability.chronological.checks import Checks
from feederopt.reliability.chronological.demand import Demand, expect_highest_demand, highest_demand
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.moments import Faults, Moments, moments_of, step_of
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.supply import (
    ATTEMPTS,
    CHARTED,
    CUTS,
    DEAD,
    NO_TIE,
    QUESTIONS,
    REFUSALS,
    STRANDED,
    TIES_CLOSED,
    Supply,
)
from feederopt.reliability.chronological.timeline import Timeline
from feederopt.reliability.chronological.transfers import list_offers, transfer

ANALYSED = 1
"""The lowest bit of a moment's notes. Bit v says that a transfer was refused with verdict v."""


@by_reference
class Run(NamedTuple):
    """One design on a timeline, or on some spans of it."""

    layout: Layout
    demand: Demand
    faults: Faults
    moments: Moments
    span_start: IntArray
    out: Keys
    """[moment, word]: a bit for each zone without supply."""
    notes: IntArray


Job = tuple[Run, IntArray]
"""A run, and the moments of it to settle."""


def whole(run: Run) -> Job:
    return run, np.arange(len(run.out))


def run_of(setting: Setting, layout: Layout, timeline: Timeline, spans: IntArray | None = None) -> Run:
    spans = np.array([[0, len(timeline.episode_start) - 1]]) if spans is None else spans
    faults, moments, span_start = moments_of(layout, timeline, spans)
    out = np.zeros((len(moments.time_h), (len(layout.end) + 63) // 64), np.uint64)
    return Run(layout, setting.demand, faults, moments, span_start, out, np.zeros(len(out), np.int64))


@lean_kernel
def analyse(run: Run, checks: Checks, supply: Supply, moments: IntArray) -> int:
    """Fill `out` for as many of these moments as there is room for their questions, and return how many."""
    show_normal(run.layout, supply)
    for done, moment in enumerate(moments):
        out, asked = run.out[uint(moment)], supply.sizes[QUESTIONS]
        for word in range(len(out)):
            out[word] = 0
        run.notes[uint(moment)] = 0
        if _settle_quickly(run, moment):
            continue
        # Lone faults mostly take three moments each.
        later = uint(moments[min(done + 6, len(moments) - 1)])
        expect_highest_demand(run.demand, run.moments.time_h[later], run.moments.until_h[later])
        work_out(run, checks, supply, moment)
        if supply.sizes[QUESTIONS] >= len(checks.questions.key):
            supply.sizes[QUESTIONS] = asked
            return done
        for row in range(asked, supply.sizes[QUESTIONS]):
            checks.questions.moment[row] = moment
        _mark_out(run.layout, supply, out)
        run.notes[uint(moment)] = ANALYSED | supply.sizes[REFUSALS]
    return len(moments)


@lean_kernel
def show_normal(layout: Layout, supply: Supply) -> None:
    """Make the room ready for a design."""
    for zone, feeder in enumerate(layout.feeder):
        supply.root[zone], supply.tie[zone], supply.step[zone] = feeder, NO_TIE, 0
    for root, key in enumerate(layout.root_key):
        supply.root_key[root] = key
    supply.sizes[CUTS] = supply.sizes[TIES_CLOSED] = supply.sizes[QUESTIONS] = supply.sizes[CHARTED] = 0


@lean_kernel
def work_out(run: Run, checks: Checks, supply: Supply, moment: int) -> None:
    """Leave the supply as it is at one moment."""
    _reset(run.layout, supply)
    _mark_dead(run, supply, moment)
    _strand(run.layout, supply)
    offers = list_offers(run.layout, supply)
    if offers:
        if run.layout.has_limits:
            highest_demand(run.demand, run.moments.time_h[moment], run.moments.until_h[moment], supply.levels)
        transfer(run.layout, checks, supply, offers)


@inline_kernel
def _settle_quickly(run: Run, moment: int) -> bool:
    """The fast path: a fault on its own has its outcome ready, unless it needs a transfer that may be refused."""
    layout, moments, at = run.layout, run.moments, uint(moment)
    event, fault, out = moments.event[at], moments.first[at], run.out[at]
    if fault == moments.last[at] or (event >= 0 and not run.faults.lasts[uint(event)]):
        return True
    if fault + 1 < moments.last[at]:
        return False
    step, top = step_of(layout.step_end_h, run.faults, fault, moments.time_h[at], event), run.faults.clearing[fault]
    if step >= layout.first_step[top]:
        top = layout.owner[layout.of_section[run.faults.timeline.section[fault]], step]
        if layout.needs_ties[top, step]:
            if layout.has_limits:
                return False
            zone = top + 1
            while zone < layout.end[top]:
                if layout.is_fed[zone, step]:
                    flip_run(out, zone, layout.end[zone])
                zone = zone + 1 if layout.owner[zone, step] == top else layout.end[zone]
    flip_run(out, top, layout.end[top])
    return True


@inline_kernel
def _reset(layout: Layout, supply: Supply) -> None:
    for closed in range(supply.sizes[TIES_CLOSED]):
        root = uint(supply.root[uint(layout.of_offer[uint(supply.closed[closed])])])
        supply.root_key[root] = layout.root_key[root]
    for cut in range(supply.sizes[CUTS]):
        top = uint(supply.cuts[cut])
        feeder = layout.feeder[top]
        supply.root_key[uint(feeder)] = layout.root_key[uint(feeder)]
        for zone in range(top, uint(layout.end[top])):
            supply.root[zone], supply.tie[zone] = feeder, NO_TIE
    supply.sizes[CUTS] = supply.sizes[TIES_CLOSED] = supply.sizes[ATTEMPTS] = supply.sizes[REFUSALS] = 0


@inline_kernel
def _mark_dead(run: Run, supply: Supply, moment: int) -> None:
    """Also lists the top of each dead zone in `cuts`, in order."""
    layout, moments = run.layout, run.moments
    for fault in range(moments.first[moment], moments.last[moment]):
        step = step_of(layout.step_end_h, run.faults, fault, moments.time_h[moment], moments.event[moment])
        if step < 0:
            continue
        top = run.faults.clearing[fault]
        is_tripped = step < layout.first_step[top]
        if not is_tripped:
            top = layout.owner[layout.of_section[run.faults.timeline.section[fault]], step]
        if supply.root[top] != DEAD:
            at = supply.sizes[CUTS]
            while at and supply.cuts[at - 1] > top:
                supply.cuts[at] = supply.cuts[at - 1]
                at -= 1
            supply.cuts[at] = top
            supply.sizes[CUTS] += 1
        zone, end = uint(top), uint(layout.end[top])
        while zone < end:
            if zone == uint(top) or is_tripped or layout.first_step[zone] > step:
                supply.step[zone] = max(supply.step[zone], step) if supply.root[zone] == DEAD else step
                supply.root[zone] = DEAD
                zone += uint(1)
            else:
                zone = uint(layout.end[zone])


@inline_kernel
def _strand(layout: Layout, supply: Supply) -> None:
    """Cut off what lies behind the dead zones, and drop the cuts that lie behind others."""
    kept, end = 0, uint(0)
    for cut in range(supply.sizes[CUTS]):
        top = uint(supply.cuts[cut])
        if top < end:
            continue
        supply.cuts[kept], end, key = top, uint(layout.end[top]), uint(0)
        kept += 1
        for zone in range(top, end):
            key += layout.key[zone]
            if supply.root[zone] != DEAD:
                supply.root[zone], supply.step[zone] = STRANDED, supply.step[uint(layout.parent[zone])]
        supply.root_key[uint(layout.feeder[top])] -= key
    supply.sizes[CUTS] = kept


@inline_kernel
def _mark_out(layout: Layout, supply: Supply, out: Keys) -> None:
    for cut in range(supply.sizes[CUTS]):
        top, end = supply.cuts[cut], layout.end[uint(supply.cuts[cut])]
        for word in range(top >> 6, (end + 63) >> 6):
            bits = uint(0)
            for zone in range(uint(max(top, 64 * word)), uint(min(end, 64 * word + 64))):
                bits |= uint(supply.root[zone] < 0) << (zone & uint(63))
            out[word] |= bits
