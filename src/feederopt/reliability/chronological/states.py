"""The state analysis: which zones are out at a moment, with the dead zones of all open faults together."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.reliability.chronological.demand import Demand, highest_demand
from feederopt.reliability.chronological.layout import Keys, Layout
from feederopt.reliability.chronological.moments import Faults, Moments, step_of
from feederopt.reliability.chronological.supply import (
    ATTEMPTS,
    DEAD,
    FEEDERS_HIT,
    NO_TIE,
    QUESTIONS,
    REFUSALS,
    STRANDED,
    TIES_CLOSED,
    Supply,
)
from feederopt.reliability.chronological.transfers import Checks, transfer

ANALYSED = 1
"""The lowest bit of a moment's notes. Bit v says that a transfer was refused with verdict v."""


@by_reference
class Run(NamedTuple):
    """One design on one timeline."""

    layout: Layout
    demand: Demand
    faults: Faults
    moments: Moments
    out: Keys
    """[moment, word]: a bit for each zone without supply."""
    notes: IntArray


@lean_kernel
def analyse(run: Run, checks: Checks, supply: Supply, moments: IntArray) -> int:
    """Fill `out` for as many of these moments as there is room for their questions, and return how many."""
    supply.sizes[QUESTIONS] = 0
    for done, moment in enumerate(moments):
        for word in range(run.out.shape[1]):
            run.out[moment, word] = 0
        run.notes[moment], asked = 0, supply.sizes[QUESTIONS]
        if _settle_quickly(run, moment):
            continue
        work_out(run, checks, supply, moment)
        if supply.sizes[QUESTIONS] >= len(checks.questions.key):
            supply.sizes[QUESTIONS] = asked
            return done
        for row in range(asked, supply.sizes[QUESTIONS]):
            checks.questions.moment[row] = moment
        for feeder in supply.feeders_hit[: supply.sizes[FEEDERS_HIT]]:
            for zone in range(run.layout.feeder_start[feeder], run.layout.feeder_start[feeder + 1]):
                run.out[moment, zone >> 6] |= np.uint64(supply.root[zone] < 0) << np.uint64(zone & 63)
        run.notes[moment] = ANALYSED | supply.sizes[REFUSALS]
    return len(moments)


@lean_kernel
def work_out(run: Run, checks: Checks, supply: Supply, moment: int) -> None:
    """Leave the supply as it is at one moment."""
    _reset(run.layout, supply)
    _isolate(run, supply, moment)
    if run.layout.has_limits:
        highest_demand(run.demand, run.moments.time_h[moment], run.moments.until_h[moment], supply.levels)
    transfer(run.layout, checks, supply)


@inner_kernel
def _pattern_of(run: Run, fault: int, step: int) -> int:
    patterns, clearing = run.layout.patterns, run.faults.clearing[fault]
    if step < patterns.first_step[clearing]:
        return int(clearing)
    return int(patterns.isolated[run.layout.of_section[run.faults.timeline.section[fault]], step])


@inner_kernel
def _settle_quickly(run: Run, moment: int) -> bool:
    """The fast path: a fault on its own has its outcome ready, unless it needs a transfer that may be refused."""
    moments, patterns = run.moments, run.layout.patterns
    event, fault = moments.event[moment], moments.first[moment]
    if fault == moments.last[moment] or (event >= 0 and not run.faults.lasts[event]):
        return True
    if fault + 1 < moments.last[moment]:
        return False
    pattern = _pattern_of(run, fault, step_of(patterns.step_end_h, run.faults, fault, moments.time_h[moment], event))
    spared = patterns.spared[patterns.first_spared[pattern] : patterns.first_spared[pattern + 1]]
    if len(spared) and run.layout.has_limits:
        return False
    for at in range(-1, len(spared)):
        top = patterns.top[pattern] if at < 0 else spared[at]
        for zone in range(top, run.layout.end[top]):
            run.out[moment, zone >> 6] ^= np.uint64(1) << np.uint64(zone & 63)
    return True


@inner_kernel
def _reset(layout: Layout, supply: Supply) -> None:
    for feeder in supply.feeders_hit[: supply.sizes[FEEDERS_HIT]]:
        supply.is_hit[feeder] = False
        for zone in range(layout.feeder_start[feeder], layout.feeder_start[feeder + 1]):
            supply.root[zone], supply.tie[zone], supply.step[zone] = feeder, NO_TIE, 0
    for root in range(len(supply.root_key)):
        supply.root_key[root] = layout.feeder_key[root] if root < len(layout.feeder_key) else np.uint64(0)
    supply.sizes[FEEDERS_HIT] = supply.sizes[TIES_CLOSED] = supply.sizes[ATTEMPTS] = supply.sizes[REFUSALS] = 0


@inner_kernel
def _isolate(run: Run, supply: Supply, moment: int) -> None:
    """Mark the dead zones, and strand what lies behind them."""
    layout, moments, patterns = run.layout, run.moments, run.layout.patterns
    for fault in range(moments.first[moment], moments.last[moment]):
        step = step_of(patterns.step_end_h, run.faults, fault, moments.time_h[moment], moments.event[moment])
        if step < 0:
            continue
        top, is_tripped = (
            patterns.top[_pattern_of(run, fault, step)],
            step < patterns.first_step[run.faults.clearing[fault]],
        )
        if not supply.is_hit[layout.feeder[top]]:
            supply.is_hit[layout.feeder[top]], supply.feeders_hit[supply.sizes[FEEDERS_HIT]] = True, layout.feeder[top]
            supply.sizes[FEEDERS_HIT] += 1
        zone = top
        while zone < layout.end[top]:
            if zone == top or is_tripped or patterns.first_step[zone] > step:
                supply.root[zone], supply.step[zone] = DEAD, max(supply.step[zone], step)
                zone += 1
            else:
                zone = layout.end[zone]
    for feeder in supply.feeders_hit[: supply.sizes[FEEDERS_HIT]]:
        for zone in range(layout.feeder_start[feeder], layout.feeder_start[feeder + 1]):
            above = patterns.parent[zone]
            if supply.root[zone] != DEAD and above >= 0 and supply.root[above] < 0:
                supply.root[zone], supply.step[zone] = STRANDED, supply.step[above]
            if supply.root[zone] < 0:
                supply.root_key[feeder] -= layout.key[zone]
