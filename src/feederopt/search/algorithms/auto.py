"""The default algorithm."""

import math

from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.counting import DesignsByCount
from feederopt.search.algorithms.enumeration import Enumeration
from feederopt.search.algorithms.exact.solver import solve_as_tree, solve_with_highs, warm_start
from feederopt.search.state import Search

_DEFAULT_SECONDS = 45.0
_MOST_DESIGNS_LISTED = 100_000
# The sum of all slots' depths, which the programme's size follows, that HiGHS gets through in a second.
_DEPTH_SOLVED_A_SECOND = 2500


class Auto(Algorithm):
    """`exact` where that is quick, and otherwise `memetic`, with any bound that `exact` reached.

    `exact` cannot read users' own functions. With those, only a problem small enough to list gets a proof.
    """

    def run(self, search: Search) -> None:
        if search.scorer.own_functions:
            listed = min(_MOST_DESIGNS_LISTED, search.evaluations_left)
            if not search.scorer.is_chronological and DesignsByCount(search.space).log10_of_all() < math.log10(
                listed or 1
            ):
                Enumeration().run(search)
        elif not search.scorer.is_chronological:
            if solve_as_tree(search):
                return
            if search.time_limit_s == math.inf:
                search.time_limit_s = _DEFAULT_SECONDS
            slots = search.space.slots
            if (slots.end - range(len(slots))).sum() <= _DEPTH_SOLVED_A_SECOND * search.time_limit_s:
                with search.stage(seconds=0.9 * search.seconds_left):
                    warm_start(search)
                    solve_with_highs(search)
        if not (search.findings.proven_optimal or search.findings.proven_infeasible):
            from feederopt.search.algorithms.memetic import Memetic

            Memetic().run(search)
