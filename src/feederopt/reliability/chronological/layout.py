"""A network under one design, as the chronological kernels read it. Zones are numbered depth first."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.network.devices import Design
from feederopt.reliability.chronological.demand import sums_by_class
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.effects import tie_capacity_kw
from feederopt.reliability.modes import failure_modes
from feederopt.reliability.protection import ABSENT, Behaviour, Protection, Steps, protection_of
from feederopt.reliability.slots import CUSTOMERS, KVA, Slots
from feederopt.reliability.zones import Topology, Zones, nest_zones, restore, room_for_zones, topology_of

# The columns of a table of sizes; the average kW of each class follow.
CUSTOMERS_SERVED, KVA_SERVED, FIRST_CLASS_KW = range(3)


@by_reference
class Ties(NamedTuple):
    """An *offer* is 2 × tie + the end that would be fed."""

    first_step: IntArray
    capacity_kw: FloatArray
    key: Keys
    offers: IntArray
    """By the feeder that they would feed."""
    first_offer: IntArray
    has_capacities: bool


@by_reference
class Layout(NamedTuple):
    parent: IntArray
    end: IntArray
    feeder: IntArray
    guard: IntArray
    """The nearest zone at or above whose device may clear a fault."""
    reclosing: IntArray
    first_step: IntArray
    clears: FloatArray
    owner: IntArray
    """[zone, step]: the top of what is dead once a fault in the zone is isolated."""
    is_fed: BoolArray
    """[zone, step]: whether ties reach all behind it while the zone above is dead."""
    needs_ties: BoolArray
    """[owner, step]: whether that is so for any zone just under it."""
    sizes: FloatArray
    sizes_before: FloatArray
    """Row zone + feeder: the sum over the feeder's earlier zones."""
    key: Keys
    """The sum of a random number for each position in the zone, so that a topology has one key under any design."""
    feeder_start: IntArray
    of_section: IntArray
    of_bus: IntArray
    of_offer: IntArray
    """-1 at a source or an outside supply."""
    step_end_h: FloatArray

    root_key: Keys
    """Of the normal network: by feeder, and then 0 for each tie."""
    ties: Ties
    has_limits: bool
    is_brief: BoolArray
    """[section, cause]"""


@by_reference
class _Ground(NamedTuple):
    """The same by slot, before any device stands."""

    topology: Topology
    parent: IntArray
    feeder_start: IntArray
    sizes: FloatArray
    key: Keys
    of_section: IntArray
    of_bus: IntArray
    of_offer: IntArray
    step_end_h: FloatArray
    is_tie_step: BoolArray


class Layouts:
    """Lays out any design whose devices stand on some of these slots. For one thread at a time."""

    def __init__(self, setting: Setting, slots: Slots, steps: Steps) -> None:
        problem, network = setting.problem, setting.problem.network
        key = np.zeros(len(slots), np.uint64)
        np.add.at(key, np.column_stack([slots.of_section, slots.of_bus[:-1]]).ravel(), setting.position_keys)
        class_kw = sums_by_class(setting.demand, slots.of_load, len(slots), network.loads.average_kw)
        self._ties = _ties_of(setting, steps)
        self._ground = _Ground(
            topology=topology_of(slots, steps),
            parent=slots.parent,
            feeder_start=slots.feeder_start,
            sizes=np.ascontiguousarray(np.column_stack([slots.own_weights[:, [CUSTOMERS, KVA]], class_kw])),
            key=key,
            of_section=slots.of_section,
            of_bus=slots.of_bus,
            of_offer=slots.of_bus[setting.circuit.tie_bus.ravel()],
            step_end_h=steps.end_h,
            is_tie_step=np.isin(np.arange(len(steps)), self._ties.first_step),
        )
        self._root_key = np.append(np.add.reduceat(key, slots.feeder_start[:-1]), np.zeros_like(setting.tie_keys))
        self._has_limits = problem.settings.power_flow.enabled or self._ties.has_capacities
        self._is_brief = np.pad(failure_modes(problem).is_brief.reshape(-1, 2), [(0, 0), (0, 1)])
        self._zones, self._zone_of_slot = room_for_zones(slots), np.full(len(slots) + 1, -1)

    def of(self, models: Behaviour, model: IntArray) -> Layout:
        """`model` gives each slot's row of `models`."""
        ground, count = self._ground, np.count_nonzero(models.role[model])
        steps, width = len(ground.step_end_h), ground.sizes.shape[1]
        parent, end, feeder, guard, reclosing, first_step = np.empty((6, count), np.int64)
        is_fed, needs_ties = np.zeros((2, count, steps), np.bool_)
        layout = Layout(
            parent, end, feeder, guard, reclosing, first_step,
            clears=np.empty(count),
            owner=np.empty((count, steps), np.int64),
            is_fed=is_fed,
            needs_ties=needs_ties,
            sizes=np.zeros((count, width)),
            sizes_before=np.zeros((count + len(ground.feeder_start), width)),
            key=np.zeros(count, np.uint64),
            feeder_start=np.zeros_like(ground.feeder_start),
            of_section=np.empty_like(ground.of_section),
            of_bus=np.empty_like(ground.of_bus),
            of_offer=np.empty_like(ground.of_offer),
            step_end_h=ground.step_end_h.copy(),
            root_key=self._root_key,
            ties=self._ties,
            has_limits=self._has_limits,
            is_brief=self._is_brief,
        )  # fmt: skip
        _fill(layout, ground, models, model, self._zones, self._zone_of_slot)
        return layout


def layout_of(setting: Setting, design: Design) -> tuple[Protection, Layout]:
    """The zones of the layout are the slots of the protection."""
    protection = protection_of(setting.problem, design)
    layouts = Layouts(setting, protection.slots, protection.steps)
    return protection, layouts.of(protection.behaviour, np.arange(len(protection.slots)))


def _ties_of(setting: Setting, steps: Steps) -> Ties:
    problem, bus = setting.problem, setting.circuit.tie_bus.ravel()
    offers, capacity_kw = np.flatnonzero(bus >= 0), tie_capacity_kw(problem)
    feeder = problem.network.feeder_of(bus[offers])
    return Ties(
        first_step=steps.first_step(problem.tie_switching_h),
        capacity_kw=capacity_kw,
        key=setting.tie_keys,
        offers=offers[np.argsort(feeder, kind="stable")],
        first_offer=np.searchsorted(np.sort(feeder), np.arange(len(problem.network.heads) + 1)),
        has_capacities=bool(np.isfinite(capacity_kw).any()),
    )


@lean_kernel
def _fill(layout: Layout, ground: _Ground, models: Behaviour, model: IntArray, zones: Zones, zone_of: IntArray) -> None:
    for feeder in range(len(ground.feeder_start) - 1):
        first, count = layout.feeder_start[feeder], 0
        for slot in range(ground.feeder_start[feeder], ground.feeder_start[feeder + 1]):
            if models.role[model[slot]] == ABSENT:
                zone_of[slot] = zone_of[ground.parent[slot]]
            else:
                zone_of[slot], zones.slot[count], zones.role[count] = first + count, slot, models.role[model[slot]]
                layout.clears[first + count] = models.clears[model[slot]]
                layout.first_step[first + count] = zones.first_step[count] = models.first_step[model[slot]]
                count += 1
            layout.key[zone_of[slot]] += ground.key[slot]
            for column in range(ground.sizes.shape[1]):
                layout.sizes[zone_of[slot], column] += ground.sizes[slot, column]
        layout.feeder_start[feeder + 1] = first + count
        _nest(layout, ground.topology, feeder, zones)
        _isolate(layout, ground.topology, feeder, zones)
    for slots, found in (
        (ground.of_section, layout.of_section),
        (ground.of_bus, layout.of_bus),
        (ground.of_offer, layout.of_offer),
    ):
        for row, slot in enumerate(slots):
            found[row] = zone_of[slot]
    _skip_idle_steps(layout, ground.is_tie_step)


@inner_kernel
def _nest(layout: Layout, topology: Topology, feeder: int, zones: Zones) -> None:
    first, last = layout.feeder_start[feeder], layout.feeder_start[feeder + 1]
    nest_zones(topology, feeder, zones, last - first)
    for zone in range(first, last):
        above, reclosing = zones.parent[zone - first], zones.reclosing[zone - first]
        layout.parent[zone] = -1 if above < 0 else first + above
        layout.reclosing[zone] = -1 if reclosing < 0 else first + reclosing
        layout.guard[zone] = zone if above < 0 or layout.clears[zone] > 0 else layout.guard[first + above]
        layout.feeder[zone], layout.end[zone] = feeder, zone + 1
        for column, size in enumerate(layout.sizes[zone]):
            layout.sizes_before[zone + feeder + 1, column] = layout.sizes_before[zone + feeder, column] + size
    for zone in range(last - 1, first, -1):
        layout.end[layout.parent[zone]] = max(layout.end[layout.parent[zone]], layout.end[zone])


@inner_kernel
def _isolate(layout: Layout, topology: Topology, feeder: int, zones: Zones) -> None:
    first, last = layout.feeder_start[feeder], layout.feeder_start[feeder + 1]
    for step in range(len(layout.step_end_h)):
        ties_help = restore(topology, feeder, zones, last - first, step)
        for zone in range(first, last):
            layout.owner[zone, step] = first + zones.owner[zone - first]
            if ties_help and zones.fed[zone - first]:
                layout.is_fed[zone, step] = layout.needs_ties[layout.owner[layout.parent[zone], step], step] = True


@inner_kernel
def _skip_idle_steps(layout: Layout, is_tie_step: BoolArray) -> None:
    """A step in which nothing becomes operable gets no time, as if it had never been listed."""
    for step in range(len(layout.step_end_h) - 1, 0, -1):
        is_used = is_tie_step[step]
        for first_step in layout.first_step:
            is_used |= first_step == step
        if not is_used:
            layout.step_end_h[step - 1] = layout.step_end_h[step]
