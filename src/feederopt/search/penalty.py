"""The published penalty: a design that breaks a limit competes with the others, on a benefit that is made worse."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederopt.arrays import Genes
from feederopt.placement.scorer import Scores
from feederopt.search.state import Search

_ON_A_GAIN, _ON_A_LOSS = 0.05, 20.0


def penalised(search: Search) -> Callable[[Genes], Scores]:
    """`search.score`, with the penalty in place of violations. The search itself still records the true scores."""
    today = search.scorer.score(search.space.installed).sort_key[0]

    def score(population: Genes) -> Scores:
        scores = search.score_for_selection(population)
        benefit = today - scores.objective
        worse = today - benefit * np.where(benefit > 0, _ON_A_GAIN, _ON_A_LOSS)
        objective = np.where(scores.feasible, scores.objective, worse)
        return replace(scores, objective=objective, violations=np.zeros_like(scores.violations))

    return score
