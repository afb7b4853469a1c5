"""The algorithm `exact`: the tree programme where it applies, and else integer programmes."""

import math

import numpy as np

from feederopt.errors import InputError, listing
from feederopt.placement.scorer import chronological_needs
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.counting import DesignsByCount
from feederopt.search.algorithms.exact.feeders import solve_as_integer_programme
from feederopt.search.algorithms.exact.states import TooLargeError
from feederopt.search.algorithms.exact.tree import TreeProgramme
from feederopt.search.state import Search

_WARM_START_EVALUATIONS_PER_OPTION = 40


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
    """Use the tree programme if there are no ties, and return whether that settled the search.

    It imposes only `max_devices` and `max_in_series`. If its design breaks another limit, its cost is a lower bound.
    """
    if len(search.space.slots.tie_terminals.slot):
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
    """Find a good design first. It shows which constraints matter, and is there to return if time runs out."""
    from feederopt.search.algorithms.memetic import Memetic

    evaluations = _WARM_START_EVALUATIONS_PER_OPTION * int(search.space.option_counts.sum())
    with search.stage(evaluations, search.seconds_left / 3):
        Memetic().run(search)
