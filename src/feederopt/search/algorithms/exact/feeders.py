"""Integer programmes for a whole network: feeder by feeder first, and all together if that proves too little.

Under single faults, only a limit on the whole network, such as a budget, couples the feeders. Lagrangian relaxation
removes that link: breaking the limit is given a price, and each feeder is solved alone. The sum is a lower bound, which
often proves the best design known. If it does not, one programme for all feeders imposes the limit itself.
"""

import math

import numpy as np

from feederopt.arrays import FloatArray, Genes
from feederopt.compiled import map_in_threads, thread_count, working_clock_s
from feederopt.search.algorithms.counting import DesignsByCount
from feederopt.search.algorithms.exact.integer import IntegerProgramme, Outcome, is_proof
from feederopt.search.algorithms.exact.states import TooLargeError
from feederopt.search.algorithms.exact.values import Values, values_of
from feederopt.search.operators.sparse import single_changes
from feederopt.search.state import Search

_MOST_CHANGES_PRICED = 20_000


def solve_as_integer_programme(search: Search) -> None:
    findings, values = search.findings, values_of(search.scorer)
    cause = "the time limit" if search.time_limit_s < math.inf else "numerical trouble in HiGHS"
    is_shared = any(limit.is_shared for limit in search.scorer.limits)
    # The solvers watch for Ctrl-C themselves, so that they hand in their designs and bounds.
    with search.interruption.deferred():
        try:
            if search.by_count is None and (not is_shared or len(search.problem.network.heads) > 1):
                _solve_apart(search, values, _limit_prices(search))
            is_settled = findings.proven_optimal or findings.proven_infeasible
            if search.by_count is not None or (is_shared and not is_settled and search.seconds_left > 0):
                _solve_together(search, values)
        except TooLargeError:
            cause = "the size of the programme"
        if not (findings.proven_optimal or findings.proven_infeasible or search.interruption.is_requested):
            findings.notes.append(f"The proof was cut short by {cause}.")


def _limit_prices(search: Search) -> FloatArray:
    """1 for the objective, and a Lagrange multiplier for each limit. Any that are not negative give a true bound.

    A good one lies between the best saving that the limit blocks and the cheapest way to make room, for each unit.
    """
    scorer, genes = search.scorer, search.best.genes
    prices = np.append(1.0, np.zeros(len(scorer.criteria.offsets) - 1))
    if not any(limit.is_shared for limit in scorer.limits) or search.space.option_counts.sum() > _MOST_CHANGES_PRICED:
        return prices
    (neighbours,) = single_changes(search.space, genes, _MOST_CHANGES_PRICED)
    here, near = scorer.score(genes), scorer.score(neighbours)
    dearer, is_broken = near.objective - here.objective, near.violations > 0
    for at, limit in enumerate(scorer.limits):
        used = near.violations[:, at] - here.violations[0, at]
        is_allowed = ~np.delete(is_broken, at, axis=1).any(axis=1)
        blocked, freeing = is_allowed & is_broken[:, at] & (used > 1e-9) & (dearer < 0), is_allowed & (used < -1e-9)
        if limit.is_shared and blocked.any():
            saving = (-dearer[blocked] / used[blocked]).max()
            room = (-dearer[freeing] / used[freeing]).min() if freeing.any() else saving
            prices[1 + at] = max((saving + room) / 2, 0)
    return prices


def _solve_apart(search: Search, values: Values, prices: FloatArray) -> None:
    """Solve each feeder alone, the smallest first. In a second round, unproven ones get the time that is left."""
    scorer, genes, slots, threads = search.scorer, search.best.genes, search.space.slots, thread_count()
    sizes = np.diff(slots.feeder_start)
    # No feeder costs less than its cheapest devices with no interruptions at all.
    cheapest = (values.of_model @ prices)[search.space.catalogue.model_at].min(axis=1)
    bounds = np.add.reduceat(cheapest, slots.feeder_start[:-1])
    proven: set[int] = set()
    too_large: set[int] = set()

    def solve(task: tuple[int, float, Genes]) -> Outcome | None:
        feeder, share, start = task
        deadline = working_clock_s() + search.seconds_left * min(1, threads * share)
        try:
            if search.seconds_left > 0:
                return IntegerProgramme(scorer, values, [feeder], prices).solve(start, deadline, search.interruption)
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
    _conclude(search, float(bounds.sum() + scorer.criteria.offsets @ prices))
    if too_large:
        raise TooLargeError


def _solve_together(search: Search, values: Values) -> None:
    """Solve one programme for all feeders, and again for each number of new devices if the user asked for that."""
    scorer, deadline = search.scorer, working_clock_s() + search.seconds_left
    programme = IntegerProgramme(scorer, values, list(range(len(search.problem.network.heads))))

    def solve(start: Genes, new_devices: int | None) -> Outcome:
        outcome = programme.solve(start, deadline, search.interruption, new_devices)
        if outcome.genes is not None:
            search.offer(outcome.genes)
        return outcome

    _conclude(search, solve(search.best.genes, None).lower_bound + float(scorer.criteria.offsets[0]))
    if search.by_count is None or not search.findings.proven_optimal:
        return
    most, known = DesignsByCount(search.space).most_devices, search.by_count
    for count in range(most + 1):
        nearest = known[min(known, key=lambda other: abs(other - count))]
        if not solve(nearest.genes, count).is_proven:
            search.findings.notes.append(f"The costs for {count} or more devices are the best found, and not proven.")
            return
        search.progress(count / (most + 1))


def _conclude(search: Search, bound: float) -> None:
    """Record a lower bound, and what it proves about the best design so far."""
    findings = search.findings
    findings.lower_bound = max(bound, findings.lower_bound or 0.0)
    findings.proven_infeasible = bound == math.inf
    findings.proven_optimal = search.best.violation == 0 and is_proof(findings.lower_bound, search.best.objective)
