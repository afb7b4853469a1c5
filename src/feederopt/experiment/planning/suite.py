"""Brings the bundled suite into an experiment: its budgets, its algorithms, and what is known of its problems."""

from functools import cache

from feederopt.bundled import SUITE, bundled
from feederopt.experiment.planning.cases import LoadedCase
from feederopt.experiment.planning.config import ExperimentFile, Scoring, read_experiment_file
from feederopt.experiment.planning.provenance import digest
from feederopt.experiment.storing.records import Contender
from feederopt.experiment.storing.shipped import known_bests
from feederopt.reliability.effects import simulated_effects


@cache
def suite_file() -> ExperimentFile:
    return read_experiment_file(bundled("experiments")[SUITE])


def with_suite(file: ExperimentFile) -> ExperimentFile:
    """The file with the suite's algorithms after its own, and with the suite's budgets unless it gives others."""
    suite = suite_file()
    budgets = {entry.name: entry.evaluations for entry in suite.problems}
    problems = [
        entry.model_copy(update={"evaluations": entry.evaluations or file.evaluations or budgets.get(entry.name)})
        for entry in file.problems
    ]
    added = [entry for entry in suite.algorithms if entry not in file.algorithms]
    return file.model_copy(update={"problems": tuple(problems), "algorithms": (*file.algorithms, *added)})


def is_shipped_algorithm(contender: Contender) -> bool:
    return any(contender.algorithm == contender.label == entry.name for entry in suite_file().algorithms)


def with_known_best(case: LoadedCase, scoring: Scoring) -> LoadedCase:
    """A simulated cost holds only for the history that it was scored on."""
    known = known_bests().get(case.record.yardstick)
    if known is None or (simulated_effects(case.problem) and scoring != suite_file().scoring):
        return case
    return case.with_record(known_best=known)


def conditions_of(case: LoadedCase, contender: Contender) -> str:
    """A hash of all that decides a search's course but its seed. Names, labels and the final scoring do not."""
    options = contender.model_dump(exclude={"name", "label", "sweep", "seeds", "problems"}, exclude_defaults=True)
    return digest([case.record.yardstick, case.record.search_set, options])[:16]
