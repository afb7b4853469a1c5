"""Scores one feeder under one design, in time proportional to its devices and ties."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.compiled import lean_kernel
from feederopt.reliability.outages import EVENTS, FIRST_DAMAGE, HOURS_OUT, SUSTAINED, add_totals
from feederopt.reliability.protection import Steps
from feederopt.reliability.slots import Slots, sums_behind
from feederopt.reliability.zones import Topology, Zones, nest_zones, restore, room_for_zones, topology_of


class Tables(NamedTuple):
    """What no design changes, summed over all that lies behind each slot."""

    topology: Topology
    exposure: FloatArray
    """[slot, column]: the permanent columns, then the temporary ones."""
    weights: FloatArray
    step_count: int
    energy_per_kwh: float


class Workspace(NamedTuple):
    """One thread's room, a row a zone."""

    zones: Zones
    exposure: FloatArray
    isolating: FloatArray
    """The chance that a permanent, and a temporary, fault is cleared by a device that can be operated."""
    dead: FloatArray
    """The exposure during which this owner is the dead zone."""
    outages: FloatArray


def tables_for(slots: Slots, steps: Steps, exposure: FloatArray) -> Tables:
    behind = sums_behind(slots.parent, exposure.reshape(len(slots), -1))
    energy_per_kwh = float(slots.problem.settings.costs.energy_per_kwh)
    return Tables(topology_of(slots, steps), behind, slots.weights, len(steps), energy_per_kwh)


def workspace_for(slots: Slots, tables: Tables) -> Workspace:
    zones = room_for_zones(slots)
    outage_columns = FIRST_DAMAGE + len(slots.damage.at_zero)
    widths = (tables.exposure.shape[1], 2, outage_columns, outage_columns)
    return Workspace(zones, *(np.zeros((len(zones.slot), width)) for width in widths))


@lean_kernel
def score_feeder(tables: Tables, feeder: int, work: Workspace, count: int, totals: FloatArray) -> None:
    """Add to `totals` what the first `count` zones of the workspace give, and leave their outage table."""
    zones = work.zones
    nest_zones(tables.topology, feeder, zones, count)
    for zone in range(count):
        slot = zones.slot[zone]
        for column in range(work.outages.shape[1]):
            work.outages[zone, column] = 0.0
        for column in range(tables.exposure.shape[1]):
            work.exposure[zone, column] = tables.exposure[slot, column]
        if zone > 0:
            above = zones.parent[zone]
            for column in range(tables.exposure.shape[1]):
                work.exposure[above, column] -= tables.exposure[slot, column]
    for step in range(tables.step_count):
        _book_dead_zones(tables, feeder, work, count, step)
    _book_clearing(work, count)
    for zone in range(count):
        add_totals(work.outages[zone], tables.weights[zones.slot[zone]], tables.energy_per_kwh, totals)


@lean_kernel
def _book_dead_zones(tables: Tables, feeder: int, work: Workspace, count: int, step: int) -> None:
    """Once the clearing device can be operated, the dead zone is out, and what no tie feeds behind it."""
    zones, exposure, dead = work.zones, work.exposure, work.dead
    width, temporary = dead.shape[1], exposure.shape[1] // 2
    offset = 1 + step * (width - HOURS_OUT) - HOURS_OUT
    ties_help = restore(tables.topology, feeder, zones, count, step)
    for zone in range(count):
        clears, above, owner = zones.clears[zone], max(zones.parent[zone], 0), zones.owner[zone]
        here = clears * (zones.first_step[zone] <= step)
        lasting = here + (1 - clears) * work.isolating[above, 0]
        passing = here * (zones.reclosing[zone] < 0) + (1 - clears) * work.isolating[above, 1]
        work.isolating[zone, 0], work.isolating[zone, 1] = lasting, passing
        for column in range(SUSTAINED, width):
            dead[zone, column] = 0.0
        if step == 0:
            dead[owner, SUSTAINED] += lasting * exposure[zone, 0] + passing * exposure[zone, temporary]
        for column in range(HOURS_OUT, width):
            at = offset + column
            dead[owner, column] += lasting * exposure[zone, at] + passing * exposure[zone, temporary + at]
    for zone in range(count):
        for column in range(SUSTAINED, width):
            work.outages[zone, column] += dead[zone, column]
        if ties_help and zones.fed[zone]:
            above = zones.owner[zones.parent[zone]]
            for column in range(SUSTAINED, width):
                work.outages[zone, column] -= dead[above, column]


@lean_kernel
def _book_clearing(work: Workspace, count: int) -> None:
    """Until the clearing device can be operated, all behind it is out. What it fails to clear moves up."""
    zones, exposure, outages = work.zones, work.exposure, work.outages
    per_step, temporary = outages.shape[1] - HOURS_OUT, exposure.shape[1] // 2
    for zone in range(count - 1, -1, -1):
        clears, reclosing = zones.clears[zone], zones.reclosing[zone]
        if clears < 1:
            above = zones.parent[zone]
            for column in range(exposure.shape[1]):
                exposure[above, column] += (1 - clears) * exposure[zone, column]
        if clears > 0:
            passing = clears * (reclosing < 0)
            events = clears * (exposure[zone, 0] + exposure[zone, temporary])
            outages[zone if reclosing < 0 else reclosing, EVENTS] += events
            if zones.first_step[zone] > 0:
                outages[zone, SUSTAINED] += clears * exposure[zone, 0] + passing * exposure[zone, temporary]
            for step in range(zones.first_step[zone]):
                for column in range(per_step):
                    at = 1 + step * per_step + column
                    amount = clears * exposure[zone, at] + passing * exposure[zone, temporary + at]
                    outages[zone, HOURS_OUT + column] += amount
