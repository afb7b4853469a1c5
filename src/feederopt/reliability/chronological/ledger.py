"""Books interruptions from the zones that are out at each moment. Each belongs to the year in which it starts."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel, lean_kernel, prefetch
from feederopt.economics.damage import added_damage
from feederopt.reliability import indices
from feederopt.reliability.chronological.bits import is_set, lowest_run, run_in
from feederopt.reliability.chronological.demand import hour_of_year
from feederopt.reliability.chronological.layout import CUSTOMERS_SERVED, FIRST_CLASS_KW, KVA_SERVED
from feederopt.reliability.chronological.moments import step_of
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.states import Run
from feederopt.reliability.chronological.timeline import PLANNED

# The columns of a zone's amounts. From PER_CLASS on, each class has its kWh and then its cost, per average kW.
SUSTAINED, HOURS_OUT, MOMENTARIES, PER_CLASS = range(4)
_START, _END = -2, -1


@by_reference
class Ledger(NamedTuple):
    first_year: int
    years: int
    energy_per_kwh: float
    has_planned: bool
    by_zone: FloatArray
    """[zone, forced or planned, amount]"""
    by_year_and_zone: FloatArray
    """[year, zone, interruptions or hours or planned hours]. Both may have no zones, where only the totals matter."""

    cause: IntArray
    """By zone: 2 × the moment at which it went out, + 1 for planned work."""
    was_out: Keys
    amounts: FloatArray
    """Those of the latest interruption, and last its start and end. Neighbouring runs mostly share them."""


def ledger_for(setting: Setting, run: Run, years: range, by_zone: bool) -> Ledger:
    zones, width = len(run.layout.end), PER_CLASS + 2 * len(run.demand.class_curve)
    return Ledger(
        first_year=years.start,
        years=len(years),
        energy_per_kwh=float(setting.problem.settings.costs.energy_per_kwh),
        has_planned=setting.has_planned,
        by_zone=np.zeros((zones * by_zone, 2, width)),
        by_year_and_zone=np.zeros((len(years), zones * by_zone, 3)),
        cause=np.zeros(zones, np.int64),
        was_out=np.zeros(run.out.shape[1], np.uint64),
        amounts=np.full(width + 2, np.nan),
    )


@lean_kernel
def book(run: Run, ledger: Ledger, moments: IntArray, yearly: FloatArray) -> None:
    """Add whole episodes, without planned outages, to [year, total]. A single row takes all years."""
    for done, moment in enumerate(moments):
        hour = hour_of_year(run.moments.time_h[uint(moments[min(done + 4, len(moments) - 1)])])[0]
        prefetch(run.demand.factor[hour])
        prefetch(run.demand.running[hour])
        event = run.moments.event[uint(moment)]
        starts_work = event >= 0 and run.faults.timeline.cause[uint(event)] == PLANNED
        if event >= 0 and not starts_work:
            _book_blink(run, ledger, yearly, moment, event)
        if event < 0 or run.faults.lasts[uint(event)]:
            _book_changes(run, ledger, yearly, moment, starts_work)
        if event < 0 and ledger.has_planned:
            _hand_over(run, ledger, yearly, moment)


@lean_kernel
def book_spans(run: Run, ledger: Ledger, moments: IntArray, yearly: FloatArray) -> None:
    """The same for all moments of a run, into [span, year, total]."""
    for span in range(len(yearly)):
        book(run, ledger, moments[run.span_start[span] : run.span_start[span + 1]], yearly[span])


@inline_kernel
def _book_blink(run: Run, ledger: Ledger, yearly: FloatArray, moment: int, fault: int) -> None:
    top = run.faults.clearing[uint(fault)]
    top = top if run.layout.reclosing[uint(top)] < 0 else run.layout.reclosing[uint(top)]
    end = run.layout.end[uint(top)]
    for word in range(top >> 6, (end + 63) >> 6):
        bits = run_in(word, top, end) & ~(ledger.was_out[uint(word)] | run.out[uint(moment), uint(word)])
        while bits:
            first, last, bits = lowest_run(bits, word)
            _book_run(run, ledger, yearly, first, last, 2 * moment, -np.inf)


@inline_kernel
def _book_changes(run: Run, ledger: Ledger, yearly: FloatArray, moment: int, is_planned: bool) -> None:
    layout, cause = run.layout, ledger.cause
    for word in range(len(ledger.was_out)):
        was_out, is_out = ledger.was_out[word], run.out[uint(moment), word]
        ledger.was_out[word], back, gone = is_out, was_out & ~is_out, is_out & ~was_out
        while back:
            first, last, back = lowest_run(back, word)
            while first < last:
                end, most = first + 1, min(last, layout.feeder_start[uint(layout.feeder[uint(first)] + 1)])
                while end < most and cause[uint(end)] == cause[uint(first)]:
                    end += 1
                _book_run(run, ledger, yearly, first, end, cause[uint(first)], run.moments.time_h[uint(moment)])
                first = end
        while gone:
            first, last, gone = lowest_run(gone, word)
            for zone in range(uint(first), uint(last)):
                cause[zone] = 2 * moment + is_planned


@inner_kernel
def _hand_over(run: Run, ledger: Ledger, yearly: FloatArray, moment: int) -> None:
    """When only faults are left open, or only planned work, what is still out is put down to that."""
    any_fault = any_work = False
    time_h = run.moments.time_h[moment]
    for fault in range(run.moments.first[moment], run.moments.last[moment]):
        if step_of(run.layout.step_end_h, run.faults, fault, time_h, -1) >= 0:
            is_work = run.faults.timeline.cause[fault] == PLANNED
            any_fault, any_work = any_fault or not is_work, any_work or is_work
    if any_fault != any_work:
        for zone, cause in enumerate(ledger.cause):
            if is_set(ledger.was_out, zone) and cause & 1 != any_work:
                if run.moments.time_h[cause >> 1] < time_h:
                    _book_run(run, ledger, yearly, zone, zone + 1, cause, time_h)
                ledger.cause[zone] = 2 * moment + any_work


@inner_kernel
def _book_run(run: Run, ledger: Ledger, yearly: FloatArray, first: int, end: int, cause: int, end_h: float) -> None:
    """For zones of one feeder. An end before the start stands for a momentary interruption."""
    amounts, start_h, is_planned = ledger.amounts, run.moments.time_h[uint(cause >> 1)], cause & 1
    year = math.floor(start_h / HOURS_PER_YEAR) - ledger.first_year
    if not 0 <= year < ledger.years:
        return
    if amounts[_START] != start_h or amounts[_END] != end_h:
        _work_out_amounts(run, ledger, start_h, end_h)
    sustained, hours, momentaries = amounts[SUSTAINED], amounts[HOURS_OUT], amounts[MOMENTARIES]
    for zone in range(uint(first), uint(end if len(ledger.by_zone) else first)):
        for column in range(ledger.by_zone.shape[2]):
            ledger.by_zone[zone, uint(is_planned), column] += amounts[column]
        ledger.by_year_and_zone[uint(year), zone, 0] += sustained * (1 - is_planned)
        ledger.by_year_and_zone[uint(year), zone, uint(1 + is_planned)] += hours
    if is_planned:
        return
    feeder = run.layout.feeder[uint(first)]
    before, after = run.layout.sizes_before[uint(first + feeder)], run.layout.sizes_before[uint(end + feeder)]
    customers, kva = after[CUSTOMERS_SERVED] - before[CUSTOMERS_SERVED], after[KVA_SERVED] - before[KVA_SERVED]
    totals, energy_kwh, cost = yearly[uint(min(year, len(yearly) - 1))], 0.0, 0.0
    for load_class in range(len(run.demand.class_curve)):
        kw = after[FIRST_CLASS_KW + load_class] - before[FIRST_CLASS_KW + load_class]
        energy_kwh += amounts[uint(PER_CLASS + 2 * load_class)] * kw
        cost += amounts[uint(PER_CLASS + 2 * load_class + 1)] * kw
    totals[indices.INTERRUPTIONS] += sustained * customers
    totals[indices.HOURS] += hours * customers
    totals[indices.MOMENTARIES] += momentaries * customers
    totals[indices.ENERGY_KWH] += energy_kwh
    totals[indices.COST] += cost
    totals[indices.KVA_INTERRUPTIONS] += sustained * kva
    totals[indices.KVA_HOURS] += hours * kva


@inner_kernel
def _work_out_amounts(run: Run, ledger: Ledger, start_h: float, end_h: float) -> None:
    """Damage is charged on the mean demand during the interruption."""
    demand, amounts, hours = run.demand, ledger.amounts, max(end_h - start_h, 0.0)
    amounts[SUSTAINED], amounts[HOURS_OUT], amounts[MOMENTARIES] = end_h >= start_h, hours, end_h < start_h
    amounts[_START], amounts[_END] = start_h, end_h
    (first, into_first), (last, into_last) = hour_of_year(start_h), hour_of_year(max(start_h, end_h))
    whole_years_h = round(hours - (last + into_last - first - into_first))
    per_hour = 1 / hours if hours > 1e-3 else 0.0
    for load_class, curve in enumerate(demand.class_curve):
        level = demand.factor[first, load_class]
        if per_hour:
            between = whole_years_h + demand.running[last, load_class] - demand.running[first, load_class]
            level = (between + into_last * demand.factor[last, load_class] - into_first * level) * per_hour
        damage = demand.damage.at_zero[curve] + added_damage(demand.damage, curve, hours) if curve >= 0 else 0.0
        amounts[uint(PER_CLASS + 2 * load_class)] = level * hours
        amounts[uint(PER_CLASS + 2 * load_class + 1)] = level * (ledger.energy_per_kwh * hours + damage)
