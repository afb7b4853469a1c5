"""Chooses which runs the significance tests compare."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.fronts import fronts_among
from feederopt.experiment.comparing.significance import comparable
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Results


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores of several contenders on the same seeds, or on the same cases: what one test is made on."""

    case: int | None
    """None for the comparison over all cases."""
    measure: str
    contenders: list[int]
    scores: FloatArray
    """[block, contender]; lower is better."""


def comparisons(results: Results) -> list[Comparison]:
    """For each case, over seeds; and over the cases, by each algorithm's median gap."""
    found = [comparison for case in results.groups for comparison in _within_case(results, case)]
    found.append(_comparison(None, "median gap", _median_gaps(results)))
    return [comparison for comparison in found if comparison]


def _searches(results: Results, case: int) -> dict[int, list[Run]]:
    """A run that failed says nothing about its algorithm; one that found no feasible design does."""
    groups = {
        contender: [run for run in runs if run.status != "failed"]
        for contender, runs in results.groups[case].items()
        if results.is_search(contender)
    }
    return {contender: runs for contender, runs in groups.items() if runs}


def _cost(run: Run) -> float:
    return math.inf if run.total_cost is None else run.total_cost


def _within_case(results: Results, case: int) -> Iterator[Comparison | None]:
    groups = _searches(results, case)
    costs = {contender: {run.seed: _cost(run) for run in runs} for contender, runs in groups.items()}
    seeds = {seed for by_seed in costs.values() for seed in by_seed}
    for contender, runs in groups.items():
        # A proven optimum is the same under every seed, so one run stands for all.
        if len(runs) == 1 and runs[0].proven_optimal:
            costs[contender] = dict.fromkeys(seeds, _cost(runs[0]))
    yield _comparison(case, "total cost", costs)
    for fronts in fronts_among(run for runs in groups.values() for run in runs):
        volumes = {each: {run.seed: -fronts.hypervolume(run) for run in runs} for each, runs in fronts.runs.items()}
        yield _comparison(case, f"hypervolume of {', '.join(fronts.objectives)}", volumes)


def _median_gaps(results: Results) -> dict[int, dict[int, float]]:
    gaps: dict[int, dict[int, float]] = {}
    for case, reference in results.references.items():
        for contender, runs in _searches(results, case).items() if case in results.groups else ():
            gap = reference.gap(float(np.median([_cost(run) for run in runs])))
            gaps.setdefault(contender, {})[case] = math.inf if gap is None else gap
    return gaps


def _comparison(case: int | None, measure: str, scores: Mapping[int, Mapping[int, float]]) -> Comparison | None:
    """Among the contenders with two scores or more, on the blocks that all of them have."""
    contenders = sorted(contender for contender, by_block in scores.items() if len(by_block) > 1)
    if len(contenders) < 2:
        return None
    blocks = sorted(set.intersection(*(set(scores[contender]) for contender in contenders)))
    if len(blocks) < 2:
        return None
    table = np.array([[scores[contender][block] for contender in contenders] for block in blocks])
    return Comparison(case, measure, contenders, comparable(table))
