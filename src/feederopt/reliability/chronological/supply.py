"""Who supplies each zone while the state of a moment is being worked out."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.reliability.chronological.layout import Keys, Layout

DEAD, STRANDED = -2, -1
NO_TIE = -1

# The entries of Supply.sizes.
FEEDERS_HIT, TIES_CLOSED, ZONES_PICKED, ATTEMPTS, QUESTIONS, REFUSALS = range(6)

_ATTEMPTS_LOGGED = 256


@by_reference
class Supply(NamedTuple):
    """One thread's room. Between moments it shows the normal network."""

    root: IntArray
    """By zone: DEAD, STRANDED, or where its supply starts. That is a feeder's number, or for a tie from a source
    or from outside, the number of feeders plus that of the tie."""
    tie: IntArray
    """By zone: the tie that picked it up."""
    step: IntArray
    """By zone: how far the switching has come for the fault that cut it off."""
    root_key: Keys
    is_hit: BoolArray
    feeders_hit: IntArray
    closed: IntArray
    """Each closed tie as 2 × tie + the end that is fed, in the order of closing."""
    feeding_tie: IntArray
    """By tie: the one that supplies its other end."""
    carried_kw: FloatArray
    carried_kvar: FloatArray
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
    flow: FloatArray
    """[kW or kvar or voltage drop, bus]"""
    tie_drop: FloatArray


def room_for_supply(layout: Layout) -> Supply:
    zones, ties, feeders = len(layout.end), len(layout.ties.key), len(layout.feeder_key)
    return Supply(
        root=layout.feeder.copy(),
        tie=np.full(zones, NO_TIE),
        step=np.zeros(zones, np.int64),
        root_key=np.append(layout.feeder_key, np.zeros(ties, np.uint64)),
        is_hit=np.zeros(feeders, np.bool_),
        feeders_hit=np.zeros(feeders + 1, np.int64),
        closed=np.zeros(ties, np.int64),
        feeding_tie=np.zeros(ties, np.int64),
        carried_kw=np.zeros(ties),
        carried_kvar=np.zeros(ties),
        picked=np.zeros(zones, np.int64),
        frontier=np.zeros(zones + 1, np.int64),
        offers=np.zeros(2 * ties, np.int64),
        levels=np.ones(layout.kw.shape[1]),
        sizes=np.zeros(REFUSALS + 1, np.int64),
        attempts=np.zeros((_ATTEMPTS_LOGGED, 5)),
        attempt_keys=np.zeros(_ATTEMPTS_LOGGED, np.uint64),
        flow=np.zeros((3, len(layout.of_section) + 1)),
        tie_drop=np.zeros(ties + 1),
    )
