"""Chooses what the significance tests compare: on which measures, among whom, and in which blocks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing import significance
from feederopt.experiment.comparing.fairness import caveats, is_solver, own_contenders
from feederopt.experiment.comparing.instances import (
    EVALUATIONS,
    LEAST_EFFORT,
    SECONDS,
    Instance,
    instances,
    objective_words,
)
from feederopt.experiment.comparing.performance import expected_effort
from feederopt.experiment.storing.results import ROUNDING, Results

Kind = Literal["value", "evaluations", "seconds", "hypervolume", "IGD+"]
EFFORTS: dict[Kind, int] = {"evaluations": EVALUATIONS, "seconds": SECONDS}


class Pair(NamedTuple):
    first: int
    second: int
    test: significance.SignedRank
    holm_p: float
    blocks_needed: int

    @property
    def winner_and_loser(self) -> tuple[int, int] | None:
        if self.holm_p >= significance.LEVEL:
            return None
        return (self.first, self.second) if self.test.rank_biserial > 0 else (self.second, self.first)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores of several contenders on one measure: what one family of tests is made on."""

    instances: Sequence[Instance]
    kind: Kind
    measure: str
    block: Literal["seed", "case", "problem"]
    contenders: list[int]
    scores: FloatArray
    """[block, contender]; lower is better, and NaN where a contender has no run."""
    margins: FloatArray
    """For each block, the largest difference that is a tie."""

    @property
    def case(self) -> int | None:
        """None for a comparison over all cases."""
        return self.instances[0].case if len(self.instances) == 1 else None

    @cached_property
    def complete(self) -> "Comparison":
        """The part without holes, which ranks need.

        Over seeds it has all the contenders. Over problems it is the largest part that has the user's own.
        """
        has_score, own = ~np.isnan(self.scores), own_contenders(self.instances[0].results)

        def merit(columns: tuple[bool, ...]) -> tuple[bool, int, int, int]:
            chosen = [each for each, is_in in zip(self.contenders, columns, strict=True) if is_in]
            blocks = int(has_score[:, columns].all(axis=1).sum())
            return len(chosen) > 1 and blocks > 0, len(own.intersection(chosen)), blocks * len(chosen), len(chosen)

        choices = [has_score[rows].all(axis=0) for rows in has_score.T] if self.block != "seed" else []
        columns = np.array(
            max([(True,) * len(self.contenders), *(tuple(each.tolist()) for each in choices)], key=merit)
        )
        rows = has_score[:, columns].all(axis=1) & (columns.sum() > 1)
        contenders = np.array(self.contenders)[columns].tolist()
        return replace(self, contenders=contenders, scores=self.scores[rows][:, columns], margins=self.margins[rows])

    @property
    def blocks(self) -> int:
        """How many the ranks are taken over."""
        return len(self.complete.scores)

    @cached_property
    def _ranks(self) -> FloatArray:
        return significance.ranks_of(self.complete.scores, self.complete.margins)

    @cached_property
    def mean_ranks(self) -> dict[int, float]:
        """By contender, the best first."""
        means = zip(self._ranks.mean(axis=0).tolist(), self.complete.contenders, strict=True) if self.blocks else ()
        return {contender: rank for rank, contender in sorted(means)}

    @cached_property
    def friedman(self) -> significance.Friedman | None:
        """None for two contenders, where the pairwise test says it all."""
        is_testable = len(self.mean_ranks) > 2 and self.blocks > 1
        return significance.friedman(self._ranks, np.random.default_rng(0)) if is_testable else None

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each on the blocks that both have. Pairs of shipped contenders are corrected apart from the user's."""
        own, families = own_contenders(self.instances[0].results), defaultdict(list)
        for (first, ours), (second, theirs) in combinations(zip(self.contenders, self.scores.T, strict=True), 2):
            if (rows := ~np.isnan(ours) & ~np.isnan(theirs)).sum() > 1:
                one_scale = self.block == "seed"
                test = significance.signed_rank(ours[rows], theirs[rows], self.margins[rows], one_scale=one_scale)
                families[first in own or second in own].append((first, second, test))
        found = []
        for family in families.values():
            corrected = significance.holm(np.array([test.p.value for _, _, test in family])).tolist()
            needed = significance.blocks_needed(len(family))
            found += [Pair(*each, holm_p, needed) for each, holm_p in zip(family, corrected, strict=True)]
        return sorted(found, key=lambda pair: pair[:2])

    @cached_property
    def wins(self) -> list[tuple[int, int]]:
        """The winner and the loser of each significant difference."""
        return [outcome for pair in self.pairs if (outcome := pair.winner_and_loser)]

    @cached_property
    def groups(self) -> list[Sequence[int]]:
        """Neighbours in the ranking among whom no difference is significant."""
        return significance.undivided_groups(list(self.mean_ranks), set(self.wins))

    def caveats(self, winner: int, loser: int) -> list[str]:
        return caveats(self.instances, EFFORTS.get(self.kind), winner, loser)


class _Measure(NamedTuple):
    """One measure on one instance."""

    instance: Instance
    kind: Kind
    name: str
    name_over_cases: str
    by_seed: dict[int, dict[int, float]]
    """By contender."""
    overall: dict[int, float]
    """Each contender's one score in a comparison over cases."""
    margin: float


@lru_cache(maxsize=1)
def comparisons(results: Results) -> list[Comparison]:
    """For each instance over its seeds, and then over all of them. Some may have too few blocks for a test."""
    measures = [measure for instance in instances(results) if instance.reference for measure in _measures(instance)]
    alike = defaultdict(list)
    for measure in measures:
        alike[measure.name_over_cases].append(measure)
    found = [*map(_over_seeds, measures), *(_over_cases(each) for each in alike.values() if len(each) > 1)]
    return [comparison for comparison in found if len(comparison.contenders) > 1]


def by_medians(instance: Instance, kind: Kind) -> Comparison:
    """A single block, which ranks contenders that have too few runs to be tested."""
    return _over_cases([next(measure for measure in _measures(instance) if measure.kind == kind)])


def _medians(by_seed: Mapping[int, Mapping[int, float]]) -> dict[int, float]:
    return {contender: float(np.median(list(scores.values()))) for contender, scores in by_seed.items()}


def _measures(instance: Instance) -> Iterator[_Measure]:
    results, groups = instance.results, instance.ended
    gaps = {each: {run.seed: instance.final_gap(run) for run in runs} for each, runs in groups.items()}
    words = objective_words(instance.objective)
    yield _Measure(instance, "value", words, "median gap", gaps, _medians(gaps), instance.target_gap)
    for kind, effort in EFFORTS.items():
        # On a logarithmic scale, twice the effort is the same difference on a small problem as on a large one.
        def scaled(amount: float, least: float = LEAST_EFFORT[effort]) -> float:
            return math.log(max(amount, least))

        counted = [each for each, runs in groups.items() if effort == SECONDS or not is_solver(results, runs)]
        to_target = {
            each: {run.seed: scaled(instance.effort_to_target(run)[effort]) for run in groups[each]} for each in counted
        }
        expected = {each: scaled(expected_effort(instance, each, effort)) for each in counted}
        yield _Measure(instance, kind, f"{kind} to target", f"expected {kind}", to_target, expected, ROUNDING)
    for fronts in instance.fronts:
        indicator: Kind
        for indicator in ("hypervolume", "IGD+"):
            shortfalls = {each: dict.fromkeys((run.seed for run in groups[each]), math.inf) for each in fronts.runs}
            for each, run in ((each, run) for each, runs in fronts.runs.items() for run in runs):
                lost_volume = 1 - fronts.hypervolume(run) / fronts.joint_hypervolume
                shortfalls[each][run.seed] = fronts.igd_plus(run) if indicator == "IGD+" else lost_volume
            name, margin = f"{indicator} of {', '.join(fronts.objectives)}", results.manifest.target_gap + ROUNDING
            yield _Measure(instance, indicator, name, name, shortfalls, _medians(shortfalls), margin)


def _over_seeds(measure: _Measure) -> Comparison:
    """Runs of one seed share their sampled history. Without common seeds, runs are independent and pair in order."""
    by_seed = {contender: scores for contender, scores in measure.by_seed.items() if len(scores) > 1}
    if by_seed and len(set.intersection(*map(set, by_seed.values()))) < 2:
        by_seed = {each: dict(enumerate(scores[seed] for seed in sorted(scores))) for each, scores in by_seed.items()}
    seeds = sorted({seed for scores in by_seed.values() for seed in scores})
    for contender, runs in measure.instance.ended.items():
        # A proven optimum is the same under every seed, so one run stands for all. Its time is a single sample.
        if measure.kind == "value" and len(runs) == 1 and runs[0].proven_optimal and seeds:
            by_seed[contender] = dict.fromkeys(seeds, measure.overall[contender])
    contenders = sorted(by_seed)
    scores = np.array([[by_seed[each].get(seed, np.nan) for each in contenders] for seed in seeds])
    margins = np.full(len(seeds), measure.margin)
    return Comparison([measure.instance], measure.kind, measure.name, "seed", contenders, scores, margins)


def _over_cases(measures: Sequence[_Measure]) -> Comparison:
    """A block is a problem: its seeds, and the points of a sweep, repeat one network and are no new evidence.

    Only where there is a single problem are its cases the blocks, and then the result holds for that problem alone.
    """
    cases = measures[0].instance.results.manifest.cases
    is_by_problem = len({cases[measure.instance.case].problem for measure in measures}) > 1
    blocks = defaultdict(list)
    for measure in measures:
        case = measure.instance.case
        blocks[cases[case].problem if is_by_problem else case].append(measure)
    contenders = sorted({contender for measure in measures for contender in measure.overall})
    scores = [
        np.mean([[measure.overall.get(each, np.nan) for each in contenders] for measure in block], axis=0)
        for block in blocks.values()
    ]
    return Comparison(
        [measure.instance for measure in measures],
        measures[0].kind,
        measures[0].name_over_cases,
        "problem" if is_by_problem else "case",
        contenders,
        np.array(scores),
        np.array([np.mean([measure.margin for measure in block]) for block in blocks.values()]),
    )
