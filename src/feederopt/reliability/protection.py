"""Devices as numbers, and the steps of time in which they restore supply.

Step 0 runs from the fault to the first switching time above the momentary limit, and uses the state at that
limit. Each later step starts at one of the switching times. The last has no end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.network.devices import Design, Device, Kind
from feederopt.problem import Problem
from feederopt.reliability.slots import Slots, slots_at
from feederopt.settings.operation import OperationSettings

# A device's part in reclosing.
ABSENT, PLAIN, SAVED_FUSE, ONE_SHOT_BREAKER, RECLOSING = range(5)


@by_reference
class Behaviour(NamedTuple):
    """What devices do, in arrays of one shape."""

    role: IntArray
    clears: FloatArray
    """The probability of clearing a fault; 0 for a switch."""
    first_step: IntArray
    """The first step in which it can be operated."""


@dataclass(frozen=True, eq=False)
class Steps:
    operable_by_h: FloatArray
    """In each step, what can be operated by this time has been."""

    def __len__(self) -> int:
        return len(self.operable_by_h)

    @property
    def end_h(self) -> FloatArray:
        return np.append(self.operable_by_h[1:], np.inf)

    def first_step(self, switching_h: FloatArray) -> IntArray:
        return np.searchsorted(self.operable_by_h, switching_h)


def steps_for(problem: Problem, devices: Iterable[Device | None]) -> Steps:
    operation = problem.settings.operation
    limit_h = operation.momentary_limit_h
    times_h = {operation.switching_h_of(device) for device in devices if device}
    times_h.update(problem.tie_switching_h.tolist())
    return Steps(np.array([limit_h, *sorted(time_h for time_h in times_h if limit_h < time_h < np.inf)]))


def role_of(device: Device | None, operation: OperationSettings) -> int:
    if device is None:
        return ABSENT
    if device.kind == Kind.RECLOSER or (device.kind == Kind.BREAKER and operation.breaker_recloses):
        return RECLOSING
    if device.kind == Kind.BREAKER:
        return ONE_SHOT_BREAKER
    return SAVED_FUSE if device.kind == Kind.FUSE and operation.fuse_saving else PLAIN


def behaviour_of(devices: Sequence[Device | None], operation: OperationSettings, steps: Steps) -> Behaviour:
    clears = [device.success_probability if device and device.kind.clears_faults else 0 for device in devices]
    switching_h = [operation.switching_h_of(device) if device else np.inf for device in devices]
    return Behaviour(
        role=np.array([role_of(device, operation) for device in devices], dtype=np.int64),
        clears=np.array(clears, dtype=float),
        first_step=steps.first_step(np.array(switching_h, dtype=float)),
    )


def devices_by_position(problem: Problem, design: Design) -> dict[int, Device]:
    """A design with its implied head breakers."""
    network = problem.network
    heads = {position: Device(*network.place(position), Kind.BREAKER) for position in (2 * network.heads).tolist()}
    return heads | {network.position(device.section, device.bus): device for device in design}


@dataclass(frozen=True, eq=False)
class Protection:
    """One design, with a slot for each of its devices."""

    slots: Slots
    steps: Steps
    devices: list[Device]
    behaviour: Behaviour


def protection_of(problem: Problem, design: Design) -> Protection:
    by_position = devices_by_position(problem, design)
    slots = slots_at(problem, np.array(list(by_position), dtype=np.int64))
    devices = [by_position[position] for position in slots.position.tolist()]
    steps = steps_for(problem, devices)
    return Protection(slots, steps, devices, behaviour_of(devices, problem.settings.operation, steps))
