"""Results that no search found, so that their statistics are known."""

from pathlib import Path

from feederopt.experiment.storing.records import Case, Contender, Manifest, Run
from feederopt.experiment.storing.results import Results


def run(cost, contender=0, seed=1, case=0, hit=None, **fields):
    """With `hit`, it starts at twice the cost, and finds its design after that many evaluations of 1 ms each."""
    figures = {"total_cost": cost, "evaluations": 1000, "seconds": 1.0, "system": {"saifi": 1.0, "saidi": 2.0}}
    if hit:
        figures["trace"] = [(1, 0.001, 2 * cost), (hit, hit / 1000, cost)]
    ended = {"status": "infeasible"} if cost is None else figures
    return Run(number=1, case=case, contender=contender, seed=seed, **ended | fields)


def results_of(runs, *contenders, problems=None, target_gap=0.01, **of_cases):
    contenders = contenders or "abcdefghij"
    records = [
        {"name": each, "label": each, "algorithm": each} if isinstance(each, str) else each for each in contenders
    ]
    cases = [
        Case(problem=name, sweep={}, settings={}, search_set={}, folder="", yardstick=str(number), **of_cases)
        for number, name in enumerate(problems or [f"p{case}" for case in range(1 + max(run.case for run in runs))])
    ]
    manifest = Manifest.model_construct(
        target_gap=target_gap, cases=cases, contenders=[Contender(**each, seeds=[], problems=[]) for each in records]
    )
    return Results(Path(), manifest, runs)
