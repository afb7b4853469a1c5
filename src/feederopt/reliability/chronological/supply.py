"""Who supplies each zone while the state of a moment is being worked out."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference
from feederopt.reliability.chronological.setting import Setting

DEAD, STRANDED = -2, -1
NO_TIE = -1

# The entries of Supply.sizes.
CUTS, TIES_CLOSED, ATTEMPTS, QUESTIONS, CHARTED, REFUSALS = range(6)


@by_reference
class Supply(NamedTuple):
    """One thread's room, for any design."""

    root: IntArray
    """By zone: DEAD, STRANDED, or where its supply starts. That is a feeder's number, or for a tie from a source
    or from outside, the number of feeders plus that of the tie."""
    tie: IntArray
    """By zone: the tie that picked it up."""
    step: IntArray
    """By zone: how far the switching has come for the fault that cut it off."""
    root_key: Keys
    cuts: IntArray
    """In order, the highest zones that have lost their normal supply."""
    closed: IntArray
    """The offers that were taken, in the order of closing."""
    feeding_tie: IntArray
    """By tie: the one that supplies its other end."""
    carried_kw: FloatArray
    """Kept only where ties have capacities."""
    picked: IntArray
    frontier: IntArray
    offers: IntArray
    levels: FloatArray
    """The demand of each class, relative to its average."""
    sizes: IntArray
    attempts: FloatArray
    """For explanations, a row a transfer tried: its tie, the kW added, whether that was the whole island, the
    verdict, and the tie that was full, if one was."""
    attempt_keys: Keys


def room_for_supply(setting: Setting, attempts_logged: int = 0) -> Supply:
    network = setting.problem.network
    zones, ties = 2 * len(network.sections) + 1, len(network.ties)
    root, step, cuts, picked, frontier = np.zeros((5, zones), np.int64)
    return Supply(
        root=root,
        tie=np.full(zones, NO_TIE),
        step=step,
        root_key=np.zeros(len(network.heads) + ties, np.uint64),
        cuts=cuts,
        closed=np.zeros(ties, np.int64),
        feeding_tie=np.zeros(ties, np.int64),
        carried_kw=np.zeros(ties),
        picked=picked,
        frontier=frontier,
        offers=np.zeros(2 * ties, np.int64),
        levels=np.ones(len(setting.demand.class_curve)),
        sizes=np.zeros(REFUSALS + 1, np.int64),
        attempts=np.zeros((attempts_logged, 5)),
        attempt_keys=np.zeros(attempts_logged, np.uint64),
    )
