"""What a reader must know before taking a win at its face value."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from feederopt.errors import listing
from feederopt.experiment.comparing.instances import EVALUATIONS, SECONDS, Instance
from feederopt.experiment.comparing.performance import median
from feederopt.experiment.planning.sweeps import at_point
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Results
from feederopt.reliability.effects import simulated_effects

SHIPPED_TIMES = "The seconds of the shipped runs are from another machine, so compare yours with them only roughly."
_UNTIMED = "The seconds of {} leave out any training before the search; wall_seconds has it."
_SOLVERS = ("exact", "pareto")
_START_ON_THE_ANALYTIC_MODEL = ("memetic", "auto")


def is_solver(results: Results, runs: Sequence[Run]) -> bool:
    """A solver works on the model itself, so the designs that it scores are no measure of its effort."""
    algorithm = results.manifest.contenders[runs[0].contender].algorithm
    return algorithm in _SOLVERS or (algorithm == "auto" and any(run.lower_bound is not None for run in runs))


@lru_cache(maxsize=1)
def own_contenders(results: Results) -> frozenset[int]:
    """Those that ran here beside shipped ones; none if nothing is shipped."""
    shipped = {run.contender for run in results.runs if run.shipped}
    return frozenset(run.contender for run in results.runs if shipped and results.is_search(run.contender)) - shipped


def mixes_machines(runs: Iterable[Run]) -> bool:
    return len({run.shipped for run in runs}) > 1


def runs_of(instances: Iterable[Instance], *contenders: int) -> list[Run]:
    return [run for instance in instances for each in contenders for run in instance.ended.get(each, ())]


def uncounted(results: Results, runs: Sequence[Run]) -> str:
    """Words on the analytic evaluations of one contender's runs, if it had any."""
    contender = results.manifest.contenders[runs[0].contender]
    if count := median(run.analytic_evaluations or None for run in runs):
        return f"{contender.name} also used {count:,.0f} analytic evaluations (median), which are not counted here."
    older = {run.case for run in runs if run.analytic_evaluations is None and run.method == "montecarlo"}
    if contender.algorithm in _START_ON_THE_ANALYTIC_MODEL and any(_is_simulated(results, case) for case in older):
        return f"{contender.name} also used analytic evaluations, which these results did not record."
    return ""


def _is_simulated(results: Results, case: int) -> bool:
    return bool(simulated_effects(at_point(results.stored_problem(case), results.manifest.cases[case].sweep)))


def caveats(instances: Sequence[Instance], effort: int | None, winner: int, loser: int) -> list[str]:
    """On a win in EVALUATIONS, in SECONDS, or with None in what the searches ended with."""
    results, found = instances[0].results, []
    if effort == EVALUATIONS:
        found.append(uncounted(results, runs_of(instances, winner)))
    if effort == SECONDS and mixes_machines(runs_of(instances, winner, loser)):
        found.append(SHIPPED_TIMES)
    first, second = (results.manifest.contenders[each] for each in (winner, loser))
    if effort == SECONDS and first.surrogate and first.surrogate != second.surrogate:
        found.append(_UNTIMED.format(first.name))
    limits = [(first.evaluations, second.evaluations), (first.time_limit_s, second.time_limit_s)]
    if any(ours and theirs and ours > theirs for ours, theirs in limits):
        found.append(f"{first.name} won with a larger budget.")
    return [words for words in found if words]


def marked_name(instances: Sequence[Instance], effort: int | None, contender: int) -> str:
    """For a figure, which goes into a paper without its note."""
    results, runs = instances[0].results, runs_of(instances, contender)
    name = results.manifest.contenders[contender].name
    if effort == EVALUATIONS and uncounted(results, runs):
        return f"{name} + uncounted"
    is_from_elsewhere = effort == SECONDS and any(run.shipped for run in runs) and mixes_machines(results.runs)
    return f"{name}, other machine" if is_from_elsewhere else name


def effort_notes(instances: Sequence[Instance], effort: int) -> list[str]:
    """For a chart or a table that shows the EVALUATIONS or the SECONDS of all the contenders."""
    results, contenders = instances[0].results, sorted({each for instance in instances for each in instance.ended})
    if effort == SECONDS:
        return [SHIPPED_TIMES] * mixes_machines(runs_of(instances, *contenders))
    groups = {results.manifest.contenders[each].name: runs_of(instances, each) for each in contenders}
    notes = [words for runs in groups.values() if (words := uncounted(results, runs))]
    if solvers := [name for name, runs in groups.items() if is_solver(results, runs)]:
        notes.append(f"Evaluations are no measure of a solver's work ({listing(solvers)}).")
    return notes
