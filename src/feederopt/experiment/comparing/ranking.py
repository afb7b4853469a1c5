"""The one ranking that an experiment's report opens with."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from feederopt.experiment.comparing.anytime import Ecdf, ecdf
from feederopt.experiment.comparing.groups import EFFORTS, Comparison, Kind, by_medians, comparisons
from feederopt.experiment.comparing.instances import Instance, instances
from feederopt.experiment.storing.results import Results


@dataclass(frozen=True, eq=False)
class Ranking:
    """By what the searches ended with: the hypervolume if all of them give fronts, or else the objective."""

    results: Results
    main: Comparison
    tests: dict[Kind, Comparison]
    """For each kind of measure, the comparison that spans the same cases as the main one."""

    @cached_property
    def order(self) -> list[int]:
        """Equal mean ranks are listed by their evaluations, and those who lack some problems come last."""
        ranks = self.main.mean_ranks
        effort = self.tests["evaluations"].mean_ranks if "evaluations" in self.tests else {}
        unranked = [each for each in self.main.contenders if each not in ranks]
        return [*sorted(ranks, key=lambda each: (round(ranks[each], 9), effort.get(each, 0))), *unranked]

    def place(self, contender: int) -> int | None:
        ranks = {each: round(rank, 9) for each, rank in self.main.mean_ranks.items()}
        return 1 + sum(rank < ranks[contender] for rank in ranks.values()) if contender in ranks else None

    @cached_property
    def instances(self) -> list[Instance]:
        """Those on which everyone who is ranked has runs."""
        return [each for each in self.main.instances if self.main.mean_ranks.keys() <= each.ended.keys()]

    def in_single_cases(self, comparison: Comparison) -> list[Comparison]:
        """The comparisons over seeds that one over cases sums up."""
        singles = (each for each in comparisons(self.results) if each.block == "seed" and each.kind == comparison.kind)
        is_of_fronts = comparison.kind not in ("value", *EFFORTS)
        singles = (each for each in singles if not is_of_fronts or each.measure == comparison.measure)
        return [each for each in singles if each.instances[0] in comparison.instances]

    def wins_in_single_cases(self, comparison: Comparison) -> Counter[tuple[int, int]]:
        """By winner and loser: in how many cases the difference is significant."""
        return Counter(win for each in self.in_single_cases(comparison) for win in each.wins)


@lru_cache(maxsize=1)
def ranking_of(results: Results) -> Ranking | None:
    """None unless two searches have met on a case."""
    if not (span := _span(results)):
        return None
    found = sorted(comparisons(results), key=lambda each: (-len(each.instances), -len(each.contenders)))
    tests: dict[Kind, Comparison] = {}
    for each in found:
        if set(each.instances) <= set(span) and (len(each.instances) > 1) == (len(span) > 1):
            tests.setdefault(each.kind, each)
    kind: Kind = "hypervolume" if all(map(_has_only_fronts, span)) else "value"
    is_all_tested = kind in tests and (len(span) > 1 or len(tests[kind].mean_ranks) == len(span[0].ended))
    return Ranking(results, tests[kind] if is_all_tested else by_medians(span[0], kind), tests)


def _span(results: Results) -> Sequence[Instance]:
    """All cases if the same searches meet on several, or else the one on which the most meet."""
    for each in comparisons(results):
        if each.kind == "value" and each.case is None:
            shared = [instance for instance in each.instances if each.mean_ranks.keys() <= instance.ended.keys()]
            if each.mean_ranks and len(shared) > 1:
                return each.instances
    met = [instance for instance in instances(results) if instance.reference and len(instance.ended) > 1]
    return sorted(met, key=lambda instance: -len(instance.ended))[:1]


def _has_only_fronts(instance: Instance) -> bool:
    return any(fronts.runs.keys() == instance.ended.keys() for fronts in instance.fronts[:1])


@lru_cache(maxsize=1)
def ecdfs(results: Results) -> list[Ecdf]:
    """By evaluations and by seconds, for those who are ranked, or for a lone search."""
    if ranking := ranking_of(results):
        shared, contenders = ranking.instances, ranking.order[: len(ranking.main.mean_ranks)]
    else:
        shared = [instance for instance in instances(results) if instance.reference and instance.ended]
        contenders = list(shared[0].ended) if shared else []
        shared = [instance for instance in shared if list(instance.ended) == contenders]
    return [found for effort in EFFORTS.values() if shared and (found := ecdf(shared, contenders, effort))]
