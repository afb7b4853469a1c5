"""Books interruptions from the zones that are out at each moment. Each belongs to the year in which it starts."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import HOURS_PER_YEAR, BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.economics.damage import added_damage
from feederopt.reliability import indices
from feederopt.reliability.chronological.demand import energy_factor, hour_of_year
from feederopt.reliability.chronological.layout import Keys
from feederopt.reliability.chronological.moments import step_of
from feederopt.reliability.chronological.states import Run
from feederopt.reliability.chronological.timeline import PLANNED
from feederopt.reliability.slots import CUSTOMERS, KVA

# The columns of a zone's amounts. From PER_CLASS on, each class has its kWh and then its cost, per average kW.
SUSTAINED, HOURS_OUT, MOMENTARIES, PER_CLASS = range(4)
_YEAR, _START, _END = -3, -2, -1


@by_reference
class Ledger(NamedTuple):
    first_year: int
    energy_per_kwh: float
    yearly: FloatArray
    """[year, total], without planned outages."""
    by_zone: FloatArray
    """[zone, forced or planned, amount]"""
    by_zone_and_year: FloatArray
    """[zone, year, interruptions or hours or planned hours]. Both may have no zones, where only the totals matter."""

    since_h: FloatArray
    is_planned: BoolArray
    was_out: Keys
    amounts: FloatArray
    """Those of the latest interruption, and last its year, start and end. Neighbouring zones mostly share them."""


def ledger_for(run: Run, energy_per_kwh: float, years: range, by_zone: bool) -> Ledger:
    zones, width = len(run.layout.end), PER_CLASS + 2 * run.layout.kw.shape[1]
    return Ledger(
        first_year=years.start,
        energy_per_kwh=float(energy_per_kwh),
        yearly=np.zeros((len(years), indices.TOTALS)),
        by_zone=np.zeros((zones * by_zone, 2, width)),
        by_zone_and_year=np.zeros((zones * by_zone, len(years), 3)),
        since_h=np.zeros(zones),
        is_planned=np.zeros(zones, np.bool_),
        was_out=np.zeros(run.out.shape[1], np.uint64),
        amounts=np.full(width + 3, np.nan),
    )


@lean_kernel
def book(run: Run, ledger: Ledger, moments: IntArray) -> None:
    """`moments` are those of whole episodes."""
    has_planned = False
    for cause in run.faults.timeline.cause:
        has_planned |= cause == PLANNED
    for moment in moments:
        event, time_h = run.moments.event[moment], run.moments.time_h[moment]
        starts_work = event >= 0 and run.faults.timeline.cause[event] == PLANNED
        if event < 0 or run.faults.lasts[event]:
            if event >= 0 and not starts_work:
                _book_blink(run, ledger, moment, event)
            _book_changes(run, ledger, moment, time_h, starts_work)
            if has_planned and event < 0:
                _hand_over(run, ledger, moment, time_h)
        else:
            _book_blink(run, ledger, moment, event)


@inner_kernel
def _is_set(words: Keys, zone: int) -> bool:
    return bool((words[zone >> 6] >> np.uint64(zone & 63)) & np.uint64(1))


@inner_kernel
def _book_blink(run: Run, ledger: Ledger, moment: int, fault: int) -> None:
    top, time_h = run.faults.clearing[fault], run.moments.time_h[moment]
    top = top if run.layout.patterns.reclosing[top] < 0 else run.layout.patterns.reclosing[top]
    for zone in range(top, run.layout.end[top]):
        if not (_is_set(ledger.was_out, zone) or _is_set(run.out[moment], zone)):
            _book_one(run, ledger, zone, time_h, -np.inf, False)


@inner_kernel
def _book_changes(run: Run, ledger: Ledger, moment: int, time_h: float, is_planned: bool) -> None:
    for word in range(len(ledger.was_out)):
        changed, zone = ledger.was_out[word] ^ run.out[moment, word], 64 * word
        while changed:
            if changed & np.uint64(1):
                if _is_set(ledger.was_out, zone):
                    _book_one(run, ledger, zone, ledger.since_h[zone], time_h, ledger.is_planned[zone])
                ledger.since_h[zone], ledger.is_planned[zone] = time_h, is_planned
            changed, zone = changed >> np.uint64(1), zone + 1
        ledger.was_out[word] = run.out[moment, word]


@inner_kernel
def _hand_over(run: Run, ledger: Ledger, moment: int, time_h: float) -> None:
    """When only faults are left open, or only planned work, what is still out is put down to that."""
    any_fault = any_work = False
    for fault in range(run.moments.first[moment], run.moments.last[moment]):
        if step_of(run.layout.patterns.step_end_h, run.faults, fault, time_h, -1) >= 0:
            is_work = run.faults.timeline.cause[fault] == PLANNED
            any_fault, any_work = any_fault or not is_work, any_work or is_work
    if any_fault != any_work:
        for zone in range(len(ledger.since_h)):
            if _is_set(ledger.was_out, zone) and ledger.is_planned[zone] != any_work:
                if ledger.since_h[zone] < time_h:
                    _book_one(run, ledger, zone, ledger.since_h[zone], time_h, not any_work)
                ledger.since_h[zone], ledger.is_planned[zone] = time_h, any_work


@inner_kernel
def _book_one(run: Run, ledger: Ledger, zone: int, start_h: float, end_h: float, is_planned: bool) -> None:
    """An end before the start stands for a momentary interruption."""
    amounts = ledger.amounts
    if amounts[_START] != start_h or amounts[_END] != end_h:
        _work_out_amounts(run, ledger, start_h, end_h)
    year = int(amounts[_YEAR])
    if not 0 <= year < len(ledger.yearly):
        return
    sustained, hours, momentaries = amounts[SUSTAINED], amounts[HOURS_OUT], amounts[MOMENTARIES]
    if len(ledger.by_zone):
        for column in range(ledger.by_zone.shape[2]):
            ledger.by_zone[zone, int(is_planned), column] += amounts[column]
        ledger.by_zone_and_year[zone, year, 0] += sustained * (not is_planned)
        ledger.by_zone_and_year[zone, year, 1 + is_planned] += hours
    if not is_planned:
        customers, kva, kw = run.layout.weights[zone, CUSTOMERS], run.layout.weights[zone, KVA], run.layout.kw[zone]
        totals, energy_kwh, cost = ledger.yearly[year], 0.0, 0.0
        for load_class in range(len(kw)):
            energy_kwh += amounts[PER_CLASS + 2 * load_class] * kw[load_class]
            cost += amounts[PER_CLASS + 2 * load_class + 1] * kw[load_class]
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
    for load_class, curve in enumerate(demand.class_curve):
        level = demand.factor[hour_of_year(start_h), load_class]
        if hours > 1e-3:
            level = energy_factor(demand, load_class, start_h, end_h) / hours
        damage = demand.damage.at_zero[curve] + added_damage(demand.damage, curve, hours) if curve >= 0 else 0.0
        amounts[PER_CLASS + 2 * load_class] = level * hours
        amounts[PER_CLASS + 2 * load_class + 1] = level * (ledger.energy_per_kwh * hours + damage)
    amounts[_START], amounts[_END] = start_h, end_h
    amounts[_YEAR] = np.floor(start_h / HOURS_PER_YEAR) - ledger.first_year
