"""All that the devices between a slot and its source can mean for a fault there, listed as *states*."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.placement.space import DesignSpace
from feederopt.reliability.protection import SAVED, reclosers_at
from feederopt.search.algorithms.exact.values import Values

State = TypeVar("State", bound=Hashable)


class TooLargeError(Exception):
    """The method would need more time or memory than it is allowed."""


class Numbering(Generic[State]):
    def __init__(self) -> None:
        self.items: list[State] = []
        self._numbers: dict[State, int] = {}

    def number(self, item: State) -> int:
        number = self._numbers.setdefault(item, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number


class _Protector(NamedTuple):
    slot: int
    model: int
    backup: int
    """The state that takes over if this device sticks, or -1."""
    reclosing: int
    recloser: int


class Clearing:
    """The states of clearing: the nearest device that clears, with as much above it as still matters."""

    def __init__(self, space: DesignSpace) -> None:
        behaviour = space.catalogue.behaviour
        self.role, self.clears, self.first_step = (values.tolist() for values in behaviour)
        self.is_inert: Callable[[int], bool] = behaviour.is_inert().tolist().__getitem__
        self.forgets: Callable[[int], bool] = behaviour.is_final().tolist().__getitem__
        self._saves_fuses, self._step_count = SAVED in self.role, len(space.steps)
        self._protectors: Numbering[_Protector] = Numbering()

    def behind(self, state: int, slot: int, model: int) -> int:
        above = self._protectors.items[state].recloser if state >= 0 else -1
        recloser, reclosing = reclosers_at(self.role[model], slot, above)
        backup = state if self.clears[model] < 1 else -1
        return self._protectors.number(
            _Protector(slot, model, backup, reclosing, recloser if self._saves_fuses else -1)
        )

    def effects(self, values: Values) -> tuple[FloatArray, FloatArray]:
        """Two arrays by state, and by permanent or temporary fault.

        First, [exposure column, criterion]: the value of what is out while the clearing device cannot be
        operated, and of the interruption itself. Second, [step]: the chance that it can be, and the fault lasts.
        """
        slot, model, backup, reclosing, _ = np.array(self._protectors.items, dtype=np.int64).T
        lasts = np.column_stack([np.ones(len(slot)), reclosing < 0])[:, :, None]
        operable = (np.array(self.first_step)[model][:, None] <= np.arange(self._step_count))[:, None, :]
        waiting = (lasts * ~operable)[:, :, values.column_step, None] * values.of_exposure[slot, None]
        waiting[:, :, [0, -1]] += values.of_event[np.where(reclosing < 0, slot, reclosing), None, None]
        isolating = lasts * operable
        for state in np.flatnonzero(backup >= 0).tolist():
            for table in (waiting, isolating):
                table[state] = table[backup[state]] + self.clears[model[state]] * (table[state] - table[backup[state]])
        return waiting, isolating


@dataclass(frozen=True)
class Unrolled:
    """The states that can reach each slot's stretch, and where each option takes those of its parent."""

    states: list[IntArray]
    moves: list[list[IntArray]]
    """[slot][option]: for each of the parent's states, a place in the slot's own; -1 where it is not allowed."""


Transition = Callable[[int, int, int], int]
"""From a state, a slot and the model chosen there, to the state behind it or -1."""


def unroll(
    space: DesignSpace,
    slots: range,
    is_inert: Callable[[int], bool],
    forgets: Callable[[int], bool],
    behind: Transition,
    most_states: int,
    most_transitions: int,
) -> Unrolled:
    """For whole feeders. The lists of the result start at the first of `slots`."""
    unrolled, parents = Unrolled([], []), space.slots.parent[slots.start : slots.stop].tolist()
    for slot, parent, options in zip(slots, parents, space.catalogue.model_at[slots.start :].tolist(), strict=False):
        models = list(dict.fromkeys(options))
        above = np.array([-1]) if parent < 0 else unrolled.states[parent - slots.start]
        passed = len(above) if any(map(is_inert, models)) else 0
        places: dict[int, int] = {}
        moves = []
        for model in models:
            if is_inert(model):
                moves.append(np.arange(len(above)))
                continue
            sources = [-1] if parent < 0 or forgets(model) else above.tolist()
            targets = (behind(state, slot, model) for state in sources)
            move = [-1 if new < 0 else places.setdefault(new, passed + len(places)) for new in targets]
            moves.append(np.full(len(above), move[0]) if len(move) == 1 else np.array(move, dtype=np.int64))
            most_transitions -= len(sources)
        unrolled.states.append(np.concatenate([above[:passed], np.fromiter(places, np.int64, len(places))]))
        unrolled.moves.append(moves)
        most_states -= len(unrolled.states[-1])
        if most_states < 0 or most_transitions < 0:
            raise TooLargeError
    return unrolled
