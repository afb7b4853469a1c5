"""The algorithm `exact`: chooses a method, shares out the time, and says what is proven."""

import math
import time

import numpy as np

from feederopt.arrays import Genes
from feederopt.compiled import map_in_threads, thread_count
from feederopt.errors import InputError, listing
from feederopt.placement.scorer import chronological_needs
from feederopt.search.algorithm import Algorithm
from feederopt.search.counting import DesignsByCount
from feederopt.search.exact.integer import IntegerProgramme, Outcome
from feederopt.search.exact.states import TooLargeError
from feederopt.search.exact.tree import TreeProgramme
from feederopt.search.exact.values import values_of
from feederopt.search.state import Search

_WARM_START_EVALUATIONS_PER_OPTION = 40
_SLACK = 0.05


class Exact(Algorithm):
    def run(self, search: Search) -> None:
        if search.scorer.is_chronological:
            effects = listing(chronological_needs(search.problem))
            raise InputError(
                f"exact solves single faults, and cannot honour {effects}. Use memetic, or switch them off."
            )
        search.findings.lower_bound = 0.0
        if not solve_as_tree(search):
            warm_start(search)
            solve_as_integer_programme(search)


def solve_as_tree(search: Search) -> bool:
    """Return whether that settled the search. It may give only a bound, since it knows just two of the limits."""
    if len(search.space.slots.tie_marks.slot):
        return False
    findings, most_new = search.findings, DesignsByCount(search.space).most_devices
    others = {limit.setting for limit in search.scorer.limits} - {"max_devices", "max_in_series"}
    try:
        tree = TreeProgramme(search.scorer, most_new if search.by_count is not None else None)
        may_have_too_many = search.by_count is None and tree.costs[0] < math.inf
        if may_have_too_many and search.scorer.score(tree.design(0))["new_devices"][0] > most_new:
            tree = TreeProgramme(search.scorer, most_new)
    except TooLargeError:
        return False
    findings.lower_bound = float(tree.costs.min())
    if findings.lower_bound == math.inf:
        findings.proven_infeasible = True
        return True
    genes = tree.design(int(tree.costs.argmin()))
    search.offer(genes)
    if not search.scorer.score(genes).feasible[0] or (others and search.by_count is not None):
        return False
    findings.proven_optimal = True
    costs = tree.costs[: np.flatnonzero(tree.costs < math.inf)[-1] + 1].tolist()
    findings.costs_by_count = [cost if cost < math.inf else None for cost in costs]
    return True


def warm_start(search: Search) -> None:
    """A good design lets the programme leave out far pairs, and is there to return if time runs out."""
    from feederopt.search.memetic import Memetic

    evaluations = _WARM_START_EVALUATIONS_PER_OPTION * int(search.space.option_counts.sum())
    with search.stage(evaluations, search.seconds_left / 3):
        Memetic().run(search)


def solve_as_integer_programme(search: Search) -> None:
    findings = search.findings
    is_shared = np.array([limit.is_shared for limit in search.scorer.limits], dtype=bool)
    seems_to_bind = (search.scorer.score(search.best.genes).violations[0, is_shared] > -_SLACK).any()
    cause = "the time limit"
    try:
        if search.by_count is None and not seems_to_bind:
            _solve_apart(search)
        if search.by_count is not None or (is_shared.any() and not findings.proven_optimal):
            _solve_together(search)
    except TooLargeError:
        cause = "the size of the programme"
    if not findings.proven_optimal and not findings.proven_infeasible:
        findings.notes.append(f"The proof was cut short by {cause}.")


def _solve_apart(search: Search) -> None:
    """Each feeder on its own, without the shared limits. Feeders that ran out of time get what the others left."""
    scorer, values, genes = search.scorer, values_of(search.scorer), search.best.genes
    sizes, bounds = np.diff(search.space.slots.feeder_start), _lowest_conceivable(search)
    proven: set[int] = set()
    too_large: set[int] = set()
    threads = thread_count()

    def solve(task: tuple[int, float, Genes]) -> Outcome | None:
        feeder, share, start = task
        deadline = time.perf_counter() + search.seconds_left * min(1, threads * share)
        try:
            if search.seconds_left > 0:
                return IntegerProgramme(scorer, values, [feeder], with_shared_limits=False).solve(start, deadline)
        except TooLargeError:
            too_large.add(feeder)
        return None

    for _ in range(2):
        order = [each for each in np.argsort(sizes, kind="stable").tolist() if each not in proven | too_large]
        shares, start = sizes[order] / np.cumsum(sizes[order][::-1])[::-1], genes
        tasks = [(feeder, share, start) for feeder, share in zip(order, shares, strict=True)]
        for feeder, outcome in zip(order, map_in_threads(solve, tasks), strict=True):
            if outcome:
                bounds[feeder] = max(bounds[feeder], outcome.lower_bound)
                proven |= {feeder} if outcome.is_proven else set()
            if outcome and outcome.genes is not None:
                genes = np.where(outcome.genes != start, outcome.genes, genes)
                search.offer(genes)
            search.progress(len(proven) / len(sizes))
    is_proven = len(proven) == len(sizes) and bool(scorer.score(genes).feasible[0])
    _conclude(search, sum(bounds) + float(scorer.criteria.offsets[0]), is_proven)
    if too_large:
        raise TooLargeError


def _lowest_conceivable(search: Search) -> list[float]:
    """For each feeder, its cost with no interruptions and no change."""
    space = search.space
    kept = space.per_option(space.catalogue.lifetime_cost)[np.arange(len(space)), space.installed]
    feeder = np.searchsorted(space.slots.feeder_start, space.slot_of_gene, side="right") - 1
    return list(np.bincount(feeder, kept, len(space.slots.feeder_start) - 1).tolist())


def _solve_together(search: Search) -> None:
    scorer, deadline = search.scorer, time.perf_counter() + search.seconds_left
    feeders = list(range(len(search.problem.network.heads)))
    programme = IntegerProgramme(scorer, values_of(scorer), feeders, with_shared_limits=True)

    def solve(start: Genes, new_devices: int | None) -> tuple[float, bool]:
        outcome = programme.solve(start, deadline, new_devices)
        if outcome.genes is not None:
            search.offer(outcome.genes)
        return outcome.lower_bound + float(scorer.criteria.offsets[0]), outcome.is_proven

    _conclude(search, *solve(search.best.genes, None))
    if search.by_count is None or not search.findings.proven_optimal:
        return
    most, known = DesignsByCount(search.space).most_devices, search.by_count
    for count in range(most + 1):
        nearest = known[min(known, key=lambda other: abs(other - count))]
        if not solve(nearest.genes, count)[1]:
            search.findings.notes.append(f"The costs for {count} or more devices are the best found, and not proven.")
            return
        search.progress(count / (most + 1))


def _conclude(search: Search, bound: float, is_proven: bool) -> None:
    findings = search.findings
    findings.lower_bound = max(bound, findings.lower_bound or 0.0)
    findings.proven_infeasible = bound == math.inf
    findings.proven_optimal = is_proven and not findings.proven_infeasible
