"""Turns the algorithms and designs of an experiment file into contenders: one for each method and surrogate."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from feederopt.errors import InputError, listing, suggestion
from feederopt.experiment.planning.config import NO_SURROGATE, DesignEntry, Entry, ExperimentFile, SearchOptions
from feederopt.experiment.storing.records import Contender
from feederopt.problem import Problem
from feederopt.reliability.methods import Method, choose_method
from feederopt.settings.base import overridden

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate


def entry_label(entry: Entry) -> str:
    if isinstance(entry, DesignEntry):
        return entry.label or PurePath(entry.devices).stem
    return entry.label or entry.name.rpartition(":")[2]


def contenders_of(entry: Entry, file: ExperimentFile, problem_labels: Sequence[str]) -> list[Contender]:
    """One for each method and surrogate."""
    options = {
        name: getattr(entry if name in entry.model_fields_set else file, name)
        for name in SearchOptions.model_fields
        if name in type(entry).model_fields
    }
    methods, surrogates, years = options.pop("methods") or [None], options.pop("surrogates"), options.pop("years")
    if entry.years and methods == ("analytic",):
        raise InputError("years is given, but the analytic method simulates no years.")
    if isinstance(entry, DesignEntry):
        options["devices"] = entry.devices
    else:
        options |= {"algorithm": entry.name, "parameters": overridden({}, entry.parameters)}
    options |= {"label": entry_label(entry), "problems": _chosen(entry, problem_labels)}
    contenders = []
    for method, surrogate in product(methods, surrogates):
        variant = [method] if len(methods) > 1 else []
        variant += [] if surrogate == NO_SURROGATE else [PurePath(surrogate.rpartition(":")[2]).stem]
        contenders.append(
            Contender(
                name=options["label"] + (f" ({', '.join(variant)})" if variant else ""),
                method=method,
                years=None if method == "analytic" else years,
                surrogate=None if surrogate == NO_SURROGATE else surrogate,
                **options,
            )
        )
    return contenders


def _chosen(entry: Entry, labels: Sequence[str]) -> Sequence[str]:
    for name in entry.problems or ():
        if name not in labels:
            raise InputError(f'problems has "{name}", expected {listing(labels, "or")}.{suggestion(name, labels)}')
    return entry.problems or labels


def method_of(contender: Contender, problem: Problem) -> Method:
    """The method of a contender's runs on a problem, or an `InputError` if the one it names cannot serve."""
    needs_years = "a CVaR" if contender.algorithm and problem.settings.placement.risk_measure else None
    return choose_method(
        problem, contender.method, contender.years, 0, "a surrogate" if contender.surrogate else needs_years
    )


def checked_surrogate(source: str | Path, problem: Problem) -> "Surrogate":
    """Builds its classifier too, without training it."""
    from feederopt.surrogate.surrogate import Surrogate

    surrogate = Surrogate(source)
    surrogate.definition.classifier(surrogate.form_for(problem), seed=0)
    return surrogate
