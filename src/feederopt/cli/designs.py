"""How an evaluated or an optimised design is written and printed."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feederopt.cli.outputs import deliver
from feederopt.cli.terminal import Cell, print_json, print_table
from feederopt.evaluation import LOAD_COLUMNS, Evaluation
from feederopt.reliability.indices import HOURS, INDEX_LABELS
from feederopt.reliability.montecarlo.simulation import Simulation
from feederopt.report.pages.search import METHOD_NAMES, by_count_table, front_note, measure_label, objective_word
from feederopt.report.text import as_shown, counted, describe_design, format_cell

if TYPE_CHECKING:
    from feederopt.search.front import Front
    from feederopt.search.result import Optimization
    from feederopt.surrogate.surrogate import Surrogate

_FEEDER_INDICES = ("saifi", "saidi", "caidi", "maifi", "ens_kwh", "interruption_cost")
_YEARLY_INDICES = ("saifi", "saidi", "maifi", "ens_kwh", "interruption_cost")
_WORST_LOADS = 10


def deliver_design(
    result: "Evaluation | Optimization",
    as_json: bool,
    folder: Path | None,
    surrogate: "Surrogate | None",
    surrogate_file: Path | None,
) -> None:
    """Write the report and the trained surrogate, where they are asked for, and then print the result."""
    writers = [lambda: _write_design(result, folder)] if folder else []
    if surrogate and surrogate_file:
        writers.append(lambda: surrogate.save(surrogate_file))
    deliver(writers, lambda: _print(result, as_json))
    if folder:
        print(f"\nThe report is {folder / 'report.html'}", file=sys.stderr)


def _write_design(result: "Evaluation | Optimization", folder: Path) -> None:
    # This import is slow, so it comes where a Ctrl-C cannot lose the result.
    from feederopt.report.pages.design import write_design

    write_design(result, folder, with_devices=True)


def _print(result: "Evaluation | Optimization", as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    elif isinstance(result, Evaluation):
        _print_evaluation(result)
    else:
        _print_optimization(result)


def _print_evaluation(evaluation: Evaluation) -> None:
    print(f"{evaluation.problem.name}: {_describe_method(evaluation)}")
    print(f"Design: {describe_design(evaluation.design_name)}.")
    if evaluation.changes:
        _print_changes(evaluation)
    _print_indices(evaluation)
    _print_details(evaluation)
    _print_money(evaluation)
    _print_surrogate(evaluation.surrogate)


def _print_optimization(result: "Optimization") -> None:
    aided = f", and {result.analytic_evaluations:,} by the analytic model," if result.analytic_evaluations else ""
    print(
        f"{result.evaluation.problem.name}: {result.algorithm} with {METHOD_NAMES[result.method]} fitness, "
        f"{counted(result.evaluations, 'evaluation')}{aided} in {result.seconds:.2f} s"
    )
    print(f"Design: {describe_design('optimized')}.")
    print(f"Figures below: {_describe_method(result.evaluation)}")
    _print_changes(result.evaluation)
    _print_indices(result.evaluation)
    _print_money(result.evaluation)
    _print_surrogate(result.details.get("surrogate"))
    if result.by_count:
        headers, rows = by_count_table(result)
        print_table(f"Best {objective_word(result)} by number of new devices", ["Devices", *headers[1:]], rows)
    if result.front:
        _print_front(result.front)
    print()
    is_cost = result.objective == "total_cost"
    if not is_cost:
        print(f"Minimised {measure_label(result.objective)}: {format_cell(result.objective_value)}.")
    for name, value in result.constraints.items():
        print(f"The constraint {name} is met, at {format_cell(value)}.")
    if result.proven_optimal:
        print("This design is proven optimal.")
    elif result.gap is not None and result.lower_bound:
        below = "costs less than" if is_cost else f"has {objective_word(result)} below"
        print(f"No design {below} {format_cell(result.lower_bound)}, a gap of {result.gap:.3%}.")
    else:
        print("This is the best design found; it is not proven optimal.")
    if result.counts_tried is not None:
        print(f"Numbers of new devices tried: {', '.join(map(str, result.counts_tried))}.")
    for note in result.notes:
        print(note)


def _print_front(front: "Front") -> None:
    rows = [[*point, front_note(front, row)] for row, point in enumerate(front.points.tolist())]
    shown = [row for number, row in enumerate(rows) if row[-1] or number % (1 + len(rows) // 30) == 0]
    volume = f"{'about ' * front.hypervolume_is_estimate}{front.hypervolume:.6g}"
    title = f"Pareto front: {len(shown)} of {len(rows)} designs, hypervolume {volume}"
    print_table(title, [*front.objectives, ""], shown)


def _print_surrogate(report: dict[str, Any] | None) -> None:
    if not report or not report.get("states"):
        return
    rows: list[tuple[str, Cell]] = [
        (f"Accuracy on {report['held_out']} test cases", report["accuracy"]),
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


def _print_changes(evaluation: Evaluation) -> None:
    if not evaluation.changes:
        print("\nNo change: keep the installed design.")
        return
    rows = [
        (each.action, " -> ".join(filter(None, [each.old, each.new])), each.section, each.bus, each.investment)
        for each in evaluation.changes
    ]
    print_table("Changes", ["Action", "Device", "Section", "At bus", "Price"], rows, most_rows=200)


def _print_indices(evaluation: Evaluation) -> None:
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


def _print_money(evaluation: Evaluation) -> None:
    rows = [("Total cost", evaluation.total_cost)]
    if evaluation.baseline:
        rows = [
            ("Investment now", evaluation.investment),
            ("Devices, with upkeep", evaluation.device_cost),
            ("Total cost before", evaluation.before.total_cost),
            ("Total cost after", evaluation.total_cost),
            ("Benefit", evaluation.benefit),
        ]
    horizon = counted(evaluation.problem.settings.costs.horizon_years, "year")
    print_table(f"Present value over {horizon}", ["", "Amount"], rows)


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


def _describe_method(evaluation: Evaluation) -> str:
    if not (simulation := evaluation.simulation):
        return "analytic"
    outcome = {None: "", True: ", converged", False: ", did not converge"}[simulation.converged]
    if evaluation.surrogate:
        outcome += ", surrogate corrected" if evaluation.surrogate["years_audited"] else ", raw surrogate predictions"
    return f"Monte Carlo over {simulation.years:,} years with seed {evaluation.seed}{outcome}"
