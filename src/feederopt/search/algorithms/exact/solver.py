"""The algorithm `exact`: the tree programme where it applies, and else integer programmes."""

import math

import numpy as np

from feederopt.errors import InputError, listing
from feederopt.placement.feeder_limits import new_devices_by_feeder
from feederopt.placement.scorer import chronological_needs
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.counting import DesignsByCount
from feederopt.search.algorithms.exact.feeders import solve_as_integer_programme
from feederopt.search.algorithms.exact.index_objective import find_cheapest_of_equals, search_for_index, take_bound
from feederopt.search.algorithms.exact.states import TooLargeError
from feederopt.search.algorithms.exact.tree import TreeProgramme
from feederopt.search.state import Search

_WARM_START_EVALUATIONS_PER_OPTION = 40
_TRIFLE = 2.0**-26


class Exact(Algorithm):
    def run(self, search: Search) -> None:
        if search.scorer.is_chronological:
            effects = listing(chronological_needs(search.problem))
            raise InputError(
                f"exact solves single faults, and cannot honour {effects}. Use memetic, or switch them off."
            )
        if own := search.scorer.own_functions:
            names = listing(each.name for each in own)
            raise InputError(f"exact cannot look inside a function such as {names}. Use auto, memetic or enumeration.")
        search.findings.lower_bound = 0.0
        if not solve_as_tree(search):
            warm_start(search)
            solve_with_highs(search)


def solve_as_tree(search: Search) -> bool:
    """Use the tree programme if there are no ties, and return whether that settled the search.

    It imposes the limits on devices and the rules of protection, but no budget and no limit on an index. If its design
    breaks one of those, its cost is a lower bound.
    """
    if len(search.space.slots.tie_terminals.slot):
        return False
    if not search.scorer.breaks_ties:
        return _solve_tree(search)
    # The programme is exact to the last digits, so one pass can weigh the cost as a trifle beside the index.
    with_cost = search_for_index(search, cost_weight=_TRIFLE)
    if _solve_tree(with_cost, offers_each_count=True):
        search.findings.proven_optimal = with_cost.findings.proven_optimal
        search.findings.proven_infeasible = with_cost.findings.proven_infeasible
        return True
    alone = search_for_index(search)
    _solve_tree(alone)
    take_bound(search, alone)
    return False


def solve_with_highs(search: Search) -> None:
    if not search.scorer.breaks_ties:
        solve_as_integer_programme(search)
        return
    alone = search_for_index(search)
    with search.interruption.deferred():
        solve_as_integer_programme(alone)
        take_bound(search, alone)
        search.findings.notes += alone.findings.notes
        search.findings.proven_infeasible = alone.findings.proven_infeasible
        if alone.findings.proven_optimal:
            find_cheapest_of_equals(search)


def _solve_tree(search: Search, *, offers_each_count: bool = False) -> bool:
    findings, placement = search.findings, search.problem.settings.placement
    others = {limit.measure for limit in search.scorer.limits if limit.is_shared} - {"new_devices"}
    others |= placement.stated_feeder_limits.keys() - {"max_feeder_devices"}
    try:
        tree = _tree_within_device_limits(search)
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
    if offers_each_count and search.by_count is not None:
        for count in np.flatnonzero(tree.costs < math.inf).tolist():
            if search.seconds_left <= 0:
                return False
            search.offer(tree.design(count))
    findings.proven_optimal = True
    costs = tree.costs[: np.flatnonzero(tree.costs < math.inf)[-1] + 1].tolist()
    findings.costs_by_count = [cost if cost < math.inf else None for cost in costs]
    return True


def _tree_within_device_limits(search: Search) -> TreeProgramme:
    """Counting devices is slow, so it is done only if the user asked for it or the best design has too many."""
    most_new, most_by_feeder = DesignsByCount(search.space).most_devices, search.space.most_new_by_feeder
    if search.by_count is None:
        tree = TreeProgramme(search.scorer, None, most_by_feeder)
        if tree.costs[0] == math.inf:
            return tree
        (wanted,) = new_devices_by_feeder(search.space, tree.design(0)[None])
        if wanted.sum() <= most_new and (wanted <= most_by_feeder).all():
            return tree
        # No feeder gains from more devices than it takes without a limit.
        most_by_feeder = np.minimum(most_by_feeder, wanted) if search.scorer.feeder_limits else most_by_feeder
    return TreeProgramme(search.scorer, most_new, most_by_feeder)


def warm_start(search: Search) -> None:
    """Find a good design first. It shows which constraints matter, and is there to return if time runs out."""
    from feederopt.search.algorithms.memetic import Memetic

    evaluations = _WARM_START_EVALUATIONS_PER_OPTION * int(search.space.option_counts.sum())
    with search.stage(evaluations, search.seconds_left / 3):
        Memetic().run(search)
