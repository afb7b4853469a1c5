"""How an evaluated design looks in the terminal."""

from typing import Any

from feederopt.cli.terminal import Cell, print_table
from feederopt.evaluation import LOAD_COLUMNS, Evaluation
from feederopt.reliability.indices import HOURS, INDEX_LABELS
from feederopt.reliability.montecarlo.simulation import Simulation
from feederopt.report.text import as_shown, describe_design, format_cell

_FEEDER_INDICES = ("saifi", "saidi", "caidi", "maifi", "ens_kwh", "interruption_cost")
_YEARLY_INDICES = ("saifi", "saidi", "maifi", "ens_kwh", "interruption_cost")
_WORST_LOADS = 10


def print_evaluation(evaluation: Evaluation) -> None:
    print(f"{evaluation.problem.name}: {describe_method(evaluation)}")
    print(f"Design: {describe_design(evaluation.design_name)}.")
    if evaluation.changes:
        print_changes(evaluation)
    print_indices(evaluation)
    _print_details(evaluation)
    print_money(evaluation)
    print_surrogate(evaluation.surrogate)


def print_surrogate(report: dict[str, Any] | None) -> None:
    if not report or not report.get("states"):
        return
    rows: list[tuple[str, Cell]] = [
        (f"Accuracy on {report['held_out']} held-out states", report["accuracy"]),
        *(
            (f"  {true}, taken for {guess}", count)
            for true, guesses in report["confusion"].items()
            for guess, count in guesses.items()
            if true != guess or len(report["confusion"]) <= 2
        ),
        ("Share of states analysed exactly", report["share_exact"]),
        ("Training (s)", report["training_s"]),
        ("Prediction (s)", report["prediction_s"]),
    ]
    if raw := report.get("raw_predictions"):
        rows += [(f"Raw prediction of {INDEX_LABELS[name]}", raw[name]) for name in ("saifi", "saidi", "ens_kwh")]
        rows.append(("Years analysed exactly for the correction", report["years_audited"]))
    print_table(f"Surrogate {report['name']}, form {report['form']}", ["", "Value"], rows)


def print_changes(evaluation: Evaluation) -> None:
    if not evaluation.changes:
        print("\nNo change: keep the installed design.")
        return
    rows = [
        (
            each.action,
            " -> ".join(filter(None, [each.old, each.new])),
            each.section,
            each.bus,
            each.investment,
        )
        for each in evaluation.changes
    ]
    print_table("Changes", ["Action", "Device", "Section", "At bus", "Price"], rows, most_rows=200)


def print_indices(evaluation: Evaluation) -> None:
    designs = {"Before": evaluation.before, "After": evaluation} if evaluation.baseline else {"Value": evaluation}
    values = [design.system.to_dict() for design in designs.values()]
    names = [name for name in INDEX_LABELS if name in values[0]]
    headers = ["Index", *designs]
    rows: list[list[Cell]] = [[INDEX_LABELS[name], *(as_shown(name, each[name]) for each in values)] for name in names]
    if simulation := evaluation.simulation:
        headers.append(f"{100 * simulation.settings.confidence:g} % interval")
        intervals = simulation.intervals
        for name, row in zip(names, rows, strict=True):
            row.append(" to ".join(format_cell(as_shown(name, end)) for end in intervals[name] or ()))
    print_table("Reliability, per year", headers, rows)
    if planned := evaluation.planned:
        rows = [[INDEX_LABELS[name], getattr(planned, name)] for name in ("saifi", "saidi", "ens_kwh")]
        print_table("Planned outages, per year and not counted above", ["Index", "Value"], rows)
    if evaluation.cvar is not None:
        rows = [[evaluation.problem.settings.placement.risk_measure, *(each.cvar for each in designs.values())]]
        print_table("CVaR", ["Of", *designs], rows)


def print_money(evaluation: Evaluation) -> None:
    rows = [("Total cost", evaluation.total_cost)]
    if evaluation.baseline:
        rows = [
            ("Investment now", evaluation.investment),
            ("Devices, with upkeep", evaluation.device_cost),
            ("Total cost before", evaluation.before.total_cost),
            ("Total cost after", evaluation.total_cost),
            ("Benefit", evaluation.benefit),
        ]
    years = evaluation.problem.settings.costs.horizon_years
    print_table(f"Present value over {years} year{'s' * (years > 1)}", ["", "Amount"], rows)


def _print_details(evaluation: Evaluation) -> None:
    feeders = [
        [feeder, *(getattr(indices, name) for name in _FEEDER_INDICES)]
        for feeder, indices in evaluation.feeders.items()
    ]
    if len(feeders) > 1:
        print_table("Feeders", ["Feeder", *(INDEX_LABELS[name].split(" (")[0] for name in _FEEDER_INDICES)], feeders)
    ids, totals = evaluation.problem.network.loads.ids, evaluation.load_totals
    worst = (-totals[:, HOURS]).argsort(kind="stable")[:_WORST_LOADS]
    title = "Loads" if len(ids) <= _WORST_LOADS else f"The {_WORST_LOADS} loads that are out longest"
    print_table(title, ["Load", *LOAD_COLUMNS], [[ids[load], *totals[load].tolist()] for load in worst])
    if evaluation.simulation:
        _print_years(evaluation.simulation)
    if shares := [(n, share) for n, share in (evaluation.system.cemi or {}).items() if share and share > 5e-4]:
        print_table("CEMI", ["More than n interruptions", "Share of customers"], shares)


def _print_years(simulation: Simulation) -> None:
    rows: list[list[Cell]] = []
    for name in dict.fromkeys([*_YEARLY_INDICES, *simulation.settings.yearly_limits]):
        if found := simulation.distributions[name]:
            quantiles = [as_shown(name, found.quantiles[share]) for share in (0.05, 0.5, 0.95)]
            rows.append([INDEX_LABELS[name], *quantiles, found.cvar, found.limit, found.chance_above_limit])
    headers = ["Index", "5 %", "Median", "95 %", f"CVaR {100 * simulation.settings.cvar_level:g} %"]
    headers += ["Limit", "Chance above"] if simulation.settings.yearly_limits else []
    print_table("From year to year", headers, [row[: len(headers)] for row in rows])


def describe_method(evaluation: Evaluation) -> str:
    if not (simulation := evaluation.simulation):
        return "analytic"
    outcome = {None: "", True: ", converged", False: ", did not converge"}[simulation.converged]
    if evaluation.surrogate:
        outcome += ", surrogate corrected" if evaluation.surrogate["years_audited"] else ", raw surrogate predictions"
    return f"Monte Carlo over {simulation.years:,} years with seed {evaluation.seed}{outcome}"
