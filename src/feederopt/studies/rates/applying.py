"""Puts estimated rates, repair times and laws into a problem."""

import numpy as np

from feederopt.errors import InputError, listing, warn
from feederopt.problem import Problem
from feederopt.studies.rates.estimates import BETWEEN_FAULTS, REPAIR, FailureRates
from feederopt.studies.rates.exposure import ALL, KM
from feederopt.studies.variants import with_sections


def apply_rates(problem: Problem, rates: FailureRates, *, upper_bound: bool = False, laws: bool = False) -> Problem:
    """Put the failure rates and repair times that a log shows into a problem.

    What the log says nothing of stays: other kinds of section, temporary rates if it has no momentary rows, and the
    repair time of a kind that never failed.

    Args:
        problem: The network, its devices and its settings.
        rates: What `estimate_rates` returned.
        upper_bound: Take each rate's upper bound, so that a kind that has not failed yet does not get a rate of 0.
        laws: Also set the probability laws that fit the observed times best.

    Returns:
        A copy of the problem in which each section has the estimates for its kind.

    Raises:
        InputError: No section is of an estimated kind, or a rate is per km and a section has no length.

    Example:
        >>> from feederopt import evaluate, load_problem
        >>> from feederopt.studies import apply_rates, estimate_rates
        >>> problem = load_problem("examples/valley")
        >>> observed = apply_rates(problem, estimate_rates("examples/valley-log.csv", problem=problem))
        >>> round(evaluate(observed).system.saifi, 2)
        2.97
    """
    sections, estimates = problem.network.sections, rates.kinds
    kind_of_section = [ALL] * len(sections) if list(estimates.index) == [ALL] else list(sections.kind)
    found = estimates.reindex(kind_of_section)
    is_known = found["per"].notna().to_numpy()
    size = np.where(found["per"] == KM, sections.length_km, 1.0)
    _check(problem, rates, kind_of_section, upper_bound)
    if unmeasured := [sections.ids[section] for section in np.flatnonzero(np.isnan(size))]:
        raise InputError(f"A rate per km needs length_km, which is missing for {listing(unmeasured)}.")
    if lengthless := [sections.ids[section] for section in np.flatnonzero((size == 0) & (sections.failure_rate > 0))]:
        warn(f"A rate per km gives no faults to {listing(lengthless)}, of length 0. Count their kind in units.")
    rate, temporary_rate, repair_h = (
        found[["rate_high" if upper_bound else "failure_rate", "temporary_rate", "repair_h"]].to_numpy().T
    )
    logs_momentaries = estimates["temporary_rate"].any()
    problem = with_sections(
        problem,
        failure_rate=np.where(is_known, size * rate, sections.failure_rate),
        temporary_rate=np.where(is_known & logs_momentaries, size * temporary_rate, sections.temporary_rate),
        repair_h=np.where(np.isnan(repair_h), sections.repair_h, repair_h),
    )
    return _with_laws(problem, rates) if laws else problem


def _check(problem: Problem, rates: FailureRates, kind_of_section: list[str], upper_bound: bool) -> None:
    present, estimated = set(kind_of_section), set(rates.kinds.index)
    names = listing(sorted(kind or "no kind" for kind in present - estimated))
    if not present & estimated:
        raise InputError(
            f"The rates are for {listing(sorted(estimated))}, but the sections of {problem.name} have {names}. "
            f'Use the same kinds, or one row of kind "{ALL}" in the exposure.'
        )
    if problem.settings.operation.permanent_share is not None:
        warn("operation.permanent_share splits the estimated rates anew. Leave it out to keep the log's own split.")
    if names:
        warn(f"Sections of {names} have no estimate, and keep their rates.")
    if not upper_bound and (faultless := sorted(present.intersection(rates.kinds.index[rates.kinds["faults"] == 0]))):
        warn(
            f"The log has no fault of {listing(faultless, 'or')}, whose rate becomes 0. --upper-bound is more cautious."
        )


def _with_laws(problem: Problem, rates: FailureRates) -> Problem:
    # Faults pooled over many units come at random whatever each unit's law, so that fit is not applied.
    best = rates.laws[rates.laws["time"] != BETWEEN_FAULTS].drop_duplicates(["kind", "time"])
    of_kinds = {kind: each.model_dump(exclude_none=True) for kind, each in problem.settings.section_kinds.items()}
    overrides: dict[str, object] = {}
    for kind, time, law, cv in best[["kind", "time", "law", "cv"]].itertuples(index=False):
        table, name = ("operation", "repair") if time == REPAIR else ("simulation", "failure")
        values = {f"{name}_law": law, f"{name}_cv": float(cv)}
        if list(rates.kinds.index) == [ALL]:
            overrides |= {f"{table}.{key}": value for key, value in values.items()}
        elif kind in problem.network.sections.kind:
            of_kinds[kind] = of_kinds.get(kind, {}) | values
    if not len(best):
        warn("No law could be fitted, so the problem keeps its own.")
    return problem.with_settings(overrides | ({"section_kinds": of_kinds} if of_kinds else {}))
