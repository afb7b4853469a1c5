"""What an experiment found, in a few sentences."""

from collections.abc import Collection, Sequence

import numpy as np

from feederopt.errors import listing
from feederopt.experiment.comparing.fairness import own_contenders
from feederopt.experiment.comparing.groups import EFFORTS, Comparison
from feederopt.experiment.comparing.instances import objective_words
from feederopt.experiment.comparing.ranking import Ranking, ranking_of
from feederopt.experiment.storing.results import Results
from feederopt.report.text import counted

_MOST_LETTERS = 150

Wins = Collection[tuple[int, int]]


def findings(results: Results) -> list[str]:
    """A verdict for each measure, and then what to bear in mind."""
    if not (ranking := ranking_of(results)):
        return []
    kinds = ("hypervolume", "IGD+") if ranking.main.kind == "hypervolume" else ("value", *EFFORTS, "hypervolume")
    tested = [each for kind in kinds if (each := ranking.tests.get(kind)) and _pairs_of_interest(ranking, each)]
    if not tested:
        return ["There are too few runs for a test: give each algorithm several seeds.", *_limits(ranking)]
    too_few = {each: words for each in tested if (words := _too_few(ranking, each))}
    sentences, caveats = list(too_few.values())[:1], []
    for comparison in tested:
        wins, scope = _of_interest(ranking, comparison.wins), ""
        if not wins and comparison.block != "seed":
            wins = _of_interest(ranking, _wins_in_half_the_cases(ranking, comparison))
            scope = ", on at least half of the cases taken singly"
        if wins:
            sentences.append(f"{_subject(comparison)}{scope}: {_who_beats_whom(ranking, comparison, wins)}.")
            caveats += [words for win in wins for words in comparison.caveats(*win)]
        elif comparison not in too_few:
            sentences.append(f"{_subject(comparison)}: {_no_difference(ranking, comparison)}.")
    return [*sentences, *list(dict.fromkeys(caveats)), *_limits(ranking)]


def measure_words(comparison: Comparison) -> str:
    if comparison.kind in EFFORTS:
        return f"{comparison.kind} to target"
    if comparison.kind != "value":
        return comparison.measure
    objectives = {objective_words(instance.objective) for instance in comparison.instances}
    return objectives.pop() if len(objectives) == 1 else "final value"


def _subject(comparison: Comparison) -> str:
    return f"In {measure_words(comparison)}"


def _names(ranking: Ranking, contenders: Sequence[int]) -> str:
    return listing([ranking.results.manifest.contenders[each].name for each in contenders], most=6)


def _no_difference(ranking: Ranking, comparison: Comparison) -> str:
    is_undecidable = all(pair.test.wins + pair.test.losses < pair.blocks_needed for pair in comparison.pairs)
    if comparison.kind in EFFORTS and is_undecidable and np.isinf(comparison.scores).any():
        return "too few runs reach the target to tell"
    own = [each for each in ranking.order if each in own_contenders(ranking.results)]
    return f"no difference{f' that involves {_names(ranking, own)}' if own else ''} is significant"


def _of_interest(ranking: Ranking, pairs: Wins) -> list[tuple[int, int]]:
    """Someone who runs an algorithm beside the shipped ones asks about that one."""
    own = own_contenders(ranking.results)
    return [pair for pair in pairs if not own or own.intersection(pair)]


def _pairs_of_interest(ranking: Ranking, comparison: Comparison) -> list[tuple[int, int]]:
    """The blocks that each has, and those that it needs."""
    wanted = set(_of_interest(ranking, [pair[:2] for pair in comparison.pairs]))
    return [(pair.test.blocks, pair.blocks_needed) for pair in comparison.pairs if pair[:2] in wanted]


def _too_few(ranking: Ranking, comparison: Comparison) -> str:
    blocks, needed = max(_pairs_of_interest(ranking, comparison))
    if blocks >= needed:
        return ""
    across = "" if comparison.block == "seed" else " across them"
    return f"{counted(blocks, comparison.block)} are too few for a significant difference{across}; it takes {needed}."


def _wins_in_half_the_cases(ranking: Ranking, comparison: Comparison) -> Wins:
    counts = ranking.wins_in_single_cases(comparison)
    return [win for win, count in counts.items() if 2 * count >= len(comparison.instances) and not counts[win[::-1]]]


def _who_beats_whom(ranking: Ranking, comparison: Comparison, wins: Wins) -> str:
    """From the top of the order down, for as long as the sentence stays short."""
    order = list(dict.fromkeys([*comparison.mean_ranks, *comparison.contenders]))
    own, clauses = own_contenders(ranking.results), list[str]()
    alike: dict[tuple[tuple[int, ...], ...], list[int]] = {}
    for contender in (each for each in order if each in own or not own):
        beaten = tuple(each for each in order if (contender, each) in wins)
        # The shipped contenders get no clause of their own, so their wins are told as losses.
        beaten_by = tuple(each for each in order if own and (each, contender) in wins)
        if beaten or beaten_by:
            alike.setdefault((beaten, beaten_by), []).append(contender)
    for outcomes, subjects in alike.items():
        verdicts = [
            f"{word} than {_rivals(ranking, rivals, subjects)}"
            for word, rivals in zip(("better", "worse"), outcomes, strict=True)
            if rivals
        ]
        verb = f"{'are' if subjects[1:] else 'is'} significantly " * (not clauses)
        verdict = ", and ".join(verdicts)
        clause = f"{_names(ranking, subjects)} {verb}{verdict if own or verb else verdict.removeprefix('better ')}"
        if clauses and sum(map(len, [*clauses, clause])) > _MOST_LETTERS:
            return f"{'; '.join(clauses)} (more in the pairwise tests)"
        clauses.append(clause)
    return "; ".join(clauses)


def _rivals(ranking: Ranking, rivals: Sequence[int], subjects: Sequence[int]) -> str:
    """By name, or in whichever way is shorter if the names are long."""
    rest = [each for each in ranking.order if each not in (*rivals, *subjects)]
    if not rest and len(rivals) > 2:
        return "all others"
    ways = [_names(ranking, rivals), *[f"all but {_names(ranking, rest)}"] * bool(rest)]
    count = f"{len(rivals)} of the other {len(rivals) + len(rest)}"
    return next((way for way in ways if len(way) <= _MOST_LETTERS / 3 or len(rivals) == 1), count)


def _limits(ranking: Ranking) -> list[str]:
    main, found = ranking.main, []
    if unranked := [each for each in ranking.order if ranking.place(each) is None]:
        found.append(f"Not ranked, for lack of runs on some {main.block}s: {_names(ranking, unranked)}.")
    if left_out := len(main.instances) - len(ranking.instances):
        found.append(f"The ranking leaves out {counted(left_out, 'case')} on which not all of these have runs.")
    if main.block == "case" and main.case is None:
        found.append("The cases are all of one problem, so this says nothing about other networks.")
    return found
