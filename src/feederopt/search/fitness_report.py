"""What a search's result says about its Monte Carlo fitness: the history, and the classifiers in it."""

from functools import partial
from typing import TYPE_CHECKING, Any

from feederopt.errors import InputError, listing
from feederopt.evaluation import Evaluation, evaluate_alone
from feederopt.progress import no_progress
from feederopt.reliability.montecarlo.simulation import warn_of_divergence
from feederopt.search.algorithm import Algorithm
from feederopt.search.state import Search

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate


def check_calls_fitness(algorithm: Algorithm, surrogate: "Surrogate") -> None:
    from feederopt.search.algorithms.exact.solver import Exact

    if isinstance(algorithm, Exact):
        raise InputError(
            f"exact solves the model itself and calls no fitness, so it cannot use the surrogate {surrogate.name}. "
            "Use ga, crowding, memetic or enumeration, or leave out the surrogate."
        )


def report_history(search: Search) -> None:
    scorer, findings, settings = search.scorer, search.findings, search.problem.settings.simulation
    if scorer.years is None:
        return
    findings.details["search_counts"] = {"years": scorer.years}
    if scorer.simulated:
        warn_of_divergence(scorer.simulated.evaluator.check.counts)
        findings.details["search_counts"] |= scorer.simulated.evaluator.check.counts
    if settings.relative_error:
        findings.notes.append(
            f"The search's history has {scorer.years:,} years, sized on the installed design for a relative error of "
            f"{settings.relative_error:.2%} in {listing(settings.converge_on)} at {settings.confidence:.0%} confidence."
        )


def conclude_classic_method(search: Search, surrogate: "Surrogate", best: Evaluation, seed: int) -> None:
    classic, findings = search.scorer.classic, search.findings
    assert classic
    genes = search.space.encode(best.devices)
    cost = float(search.scorer.score(genes)["total_cost"][0])
    report: dict[str, Any] = classic.report(genes) | {"years": search.scorer.years, "predicted_total_cost": cost}
    train = partial(evaluate_alone, search.problem, best.devices, "montecarlo", search.scorer.years, seed, no_progress)
    findings.notes += surrogate.conclude_search(report, train)
    findings.details["surrogate"] = surrogate.report()
    seconds = report["training_s"] + report["prediction_s"]
    findings.notes.append(
        f"The fitness came from {surrogate.name}, fitted to each design's single outages (fits: {report['fits']:,}, in "
        f"{seconds:.2f} s). It put this design at {report['predicted_total_cost']:,.0f}; the result is scored afresh. "
        + (
            "It spares the power flows of all but single outages at ordinary demand, and knows nothing of the others."
            if search.problem.settings.power_flow.enabled
            else "This is slower than the same search without a surrogate, whose kernel needs no fits."
        )
    )
    if "single_fault_evaluations" in findings.details:
        findings.notes.append(
            "memetic took its first design, and the order in which it tried moves, from the analytic model. "
            "The classifier scored every design that it kept or rejected."
        )
