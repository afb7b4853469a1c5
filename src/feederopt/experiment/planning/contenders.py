"""Turns the algorithms and designs of an experiment file into contenders."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from feederopt.errors import InputError, listing, suggestion
from feederopt.experiment.planning.config import NO_SURROGATE, DesignEntry, Entry, ExperimentFile, SearchOptions
from feederopt.experiment.planning.sweeps import parameters_at, point_labels, sweep_points
from feederopt.experiment.storing.records import Contender
from feederopt.problem import Problem
from feederopt.reliability.methods import Method, choose_method

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate

_WITHOUT_FEATURES = frozenset({NO_SURROGATE, "rule"})


def entry_label(entry: Entry) -> str:
    if isinstance(entry, DesignEntry):
        return entry.label or PurePath(entry.devices).stem
    return entry.label or entry.name.rpartition(":")[2]


def contenders_of(entry: Entry, file: ExperimentFile, problem_labels: Sequence[str]) -> list[Contender]:
    """One for each point of the entry's sweep, each method and each surrogate."""
    options = {
        name: getattr(entry if name in entry.model_fields_set else file, name)
        for name in SearchOptions.model_fields
        if name in type(entry).model_fields
    }
    methods, surrogates, years = options.pop("methods") or [None], options.pop("surrogates"), options.pop("years")
    if entry.years and methods == ("analytic",):
        raise InputError("years is given, but the analytic method simulates no years.")
    features, options["problems"] = options.pop("features"), _chosen(entry, problem_labels)
    if entry.features and set(surrogates) <= _WITHOUT_FEATURES:
        raise InputError("features is given, but there is no surrogate to learn from them.")
    contenders = []
    for subject, method, surrogate in product(_subjects(entry), methods, surrogates):
        variant = [method] if len(methods) > 1 else []
        variant += [] if surrogate == NO_SURROGATE else [PurePath(surrogate.rpartition(":")[2]).stem]
        contenders.append(
            Contender(
                name=subject["label"] + (f" ({', '.join(variant)})" if variant else ""),
                method=method,
                years=None if method == "analytic" else years,
                surrogate=None if surrogate == NO_SURROGATE else surrogate,
                features=None if surrogate in _WITHOUT_FEATURES else features,
                **subject,
                **options,
            )
        )
    return contenders


def _subjects(entry: Entry) -> list[dict[str, Any]]:
    """The fields of a `Contender` that say what is run: a design, or an algorithm at each point of its sweep."""
    if isinstance(entry, DesignEntry):
        return [{"label": entry_label(entry), "devices": entry.devices}]
    points = sweep_points(entry.sweep)
    return [
        {"label": label, "algorithm": entry.name, "parameters": parameters_at(entry.parameters, point), "sweep": point}
        for label, point in zip(point_labels(entry_label(entry), points), points, strict=True)
    ]


def _chosen(entry: Entry, labels: Sequence[str]) -> Sequence[str]:
    chosen = []
    for name in entry.problems or labels:
        matches = [name] if name in labels else [label for label in labels if fnmatchcase(label, name)]
        if not matches:
            raise InputError(f'problems has "{name}", expected {listing(labels, "or")}.{suggestion(name, labels)}')
        chosen += matches
    return list(dict.fromkeys(chosen))


def method_of(contender: Contender, problem: Problem) -> Method:
    """The method of a contender's runs on a problem, or an `InputError` if the one it names cannot serve."""
    needs_years = "a CVaR" if contender.algorithm and problem.settings.placement.risk_measure else None
    return choose_method(
        problem, contender.method, contender.years, 0, "a surrogate" if contender.surrogate else needs_years
    )


def checked_surrogate(source: str | Path, problem: Problem, features: str | None) -> "Surrogate":
    """Builds its classifier too, without training it."""
    from feederopt.surrogate import rule
    from feederopt.surrogate.surrogate import Surrogate

    surrogate = Surrogate(source, features=features)
    form = surrogate.form_for(problem)
    if surrogate.definition.estimator != rule.ESTIMATOR:
        surrogate.definition.classifier(form, seed=0)
    return surrogate
