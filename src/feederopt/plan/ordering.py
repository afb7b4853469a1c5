"""Puts a plan's changes in order: always the best next one for its price.

A *package* is one change, or a few that are built together because one must make way for another, or because they
pay only together.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from feederopt.arrays import FloatArray
from feederopt.plan.partial_plans import PartialPlans
from feederopt.plan.prerequisites import Prerequisites
from feederopt.reliability import indices

TOTAL_OF_MEASURE = {
    "total_cost": indices.COST,
    "saifi": indices.INTERRUPTIONS,
    "saidi": indices.HOURS,
    "maifi": indices.MOMENTARIES,
    "ens_kwh": indices.ENERGY_KWH,
}

# All of a feeder's changes are scored again after each step, if at that rate the plan would scan no more slots.
_MOST_EFFORT = 10_000_000
# Beyond that only the leading ones are, so many at a time, and all of them once this share of them has been made.
_LEADERS, _SHARE_BETWEEN_SCANS = 8, 0.1
# Changes that do not pay alone are tried in all pairs if they are so few, and else each with the next ones.
_MOST_FOR_ALL_PAIRS, _NEIGHBOURS = 16, 3


class _Package(NamedTuple):
    """They sort from best to worst."""

    loss_per_price: float
    loss: float
    aim: tuple[int, ...]
    """The changes that it is for."""
    changes: tuple[int, ...]
    """With those that must come first."""
    price: float
    helps: bool
    scored_at: int


class Built(NamedTuple):
    """A package in its place in the order."""

    changes: tuple[int, ...]
    savings: FloatArray
    """[change, total]: what each saves a year, after all before it."""
    is_funded: bool


def packages_in_order(partial: PartialPlans, measure: str, money: float) -> Iterator[Built]:
    """What the money cannot pay for is passed over and comes last, so that it holds up nothing cheaper."""
    feeders = [_Feeder(partial, feeder, measure) for feeder in partial.by_feeder]
    if sum(change.investment for change in partial.changes.values()) <= money:
        return _interleaved(feeders, math.inf, is_funded=True)
    phases = (money, True), (math.inf, False)
    return (built for most, is_funded in phases for built in _interleaved(feeders, most, is_funded))


def _interleaved(feeders: list["_Feeder"], money: float, is_funded: bool) -> Iterator[Built]:
    """Feeders are independent, so a step changes the next best package of its own feeder only."""
    leaders = [(best, number) for number, feeder in enumerate(feeders) if (best := feeder.best(money, afresh=True))]
    heapq.heapify(leaders)
    while leaders:
        package, number = heapq.heappop(leaders)
        if package.price <= money:
            money -= package.price
            yield Built(package.changes, feeders[number].build(package.changes), is_funded)
        if best := feeders[number].best(money):
            heapq.heappush(leaders, (best, number))


class _Feeder:
    """The changes that one feeder still waits for."""

    def __init__(self, partial: PartialPlans, feeder: int, measure: str) -> None:
        self._partial, self._feeder, self._measure = partial, feeder, measure
        self._pending, self._is_made = dict.fromkeys(partial.by_feeder[feeder]), partial.none_made()
        self._prerequisites = Prerequisites(partial, feeder)
        self._queue: list[_Package] = []
        self._steps = self._scanned_at = 0

    def best(self, money: float, *, afresh: bool = False) -> _Package | None:
        """Where money is short, it goes only to what improves the supply."""
        within, pending = self._partial.slots_of(self._feeder), len(self._pending)
        effort = pending * (within.stop - within.start) * len(self._partial.changes)
        between_scans = 0 if effort <= _MOST_EFFORT else _SHARE_BETWEEN_SCANS * pending
        if pending and (afresh or self._steps - self._scanned_at > between_scans):
            self._scan()
        queue = self._queue
        while queue and pending:
            if queue[0].scored_at < self._steps:
                aims = [heapq.heappop(queue).aim for _ in range(min(_LEADERS, len(queue)))]
                for package in self._scored([aim for aim in aims if all(each in self._pending for each in aim)]):
                    heapq.heappush(queue, package)
            elif money == math.inf or (queue[0].price <= money and queue[0].helps):
                return queue[0]
            else:
                heapq.heappop(queue)
        return self.best(money, afresh=True) if pending and self._scanned_at < self._steps else None

    def build(self, changes: tuple[int, ...]) -> FloatArray:
        so_far = [changes[: count + 1] for count in range(len(changes))]
        savings = -self._partial.rises(self._feeder, self._is_made, so_far)
        savings[1:] -= savings[:-1].copy()
        for change in changes:
            self._is_made[change] = True
            self._prerequisites.make(change)
            del self._pending[change]
        self._steps += 1
        return savings

    def _scan(self) -> None:
        singles = self._scored([(change,) for change in self._pending])
        losers = [package.aim[0] for package in singles if package.loss >= 0]
        pairs: list[tuple[int, ...]] = (
            list(combinations(losers, 2))
            if len(losers) <= _MOST_FOR_ALL_PAIRS
            else [pair for gap in range(1, _NEIGHBOURS + 1) for pair in zip(losers, losers[gap:], strict=False)]
        )
        self._queue, self._scanned_at = singles + self._scored(pairs), self._steps
        heapq.heapify(self._queue)

    def _scored(self, aims: list[tuple[int, ...]]) -> list[_Package]:
        """A pair that does not pay is left out."""
        if not aims:
            return []
        partial, moves, packages = self._partial, [self._prerequisites.leading_to(aim) for aim in aims], []
        rises = partial.rises(self._feeder, self._is_made, moves)[:, TOTAL_OF_MEASURE[self._measure]].tolist()
        for aim, move, rise in zip(aims, moves, rises, strict=True):
            price, loss = sum(partial.changes[change].investment for change in move), rise
            if self._measure == "total_cost":
                loss = partial.cost_factor * rise + sum(partial.changes[change].lifetime_cost for change in move)
            if loss < 0 or len(aim) == 1:
                per_price = loss / price if price else math.copysign(math.inf, loss) if loss else 0.0
                packages.append(_Package(per_price, loss, aim, move, price, rise < 0, self._steps))
        return packages
