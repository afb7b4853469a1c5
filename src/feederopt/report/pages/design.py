"""The report on one design."""

from pathlib import Path
from typing import TYPE_CHECKING

from feederopt.evaluation import Evaluation
from feederopt.files.writing import devices_text
from feederopt.reliability.indices import HOURS, INDEX_LABELS, INTERRUPTIONS
from feederopt.report.blocks.diagram import Diagram
from feederopt.report.blocks.page import Block, Cell, Fact, Facts, Page, Section, Table
from feederopt.report.output.folder import ReportFolder
from feederopt.report.output.recognition import DEVICES
from feederopt.report.output.writing import write_report
from feederopt.report.pages.cash_flow import cash_flow_section
from feederopt.report.pages.search import search_section
from feederopt.report.pages.simulation import simulation_sections
from feederopt.report.pages.weak_points import design_sections
from feederopt.report.text import as_shown, as_written, counted, describe_design, dotted, format_cell, setting_rows
from feederopt.studies.labels import feeders_of_sections

if TYPE_CHECKING:
    from feederopt.search.result import Optimization

_HEADLINE_INDICES = ("saifi", "saidi", "ens_kwh")
_FEEDER_INDICES = ("saifi", "saidi", "caidi", "maifi", "ens_kwh", "interruption_cost")
_LOAD_HEADERS = ("Interruptions", "Hours out", "Momentaries", "ENS (kWh)", "Interruption cost")


def write_design_report(result: "Evaluation | Optimization", folder: str | Path) -> None:
    """Write report.html, report.xlsx and figures/ for an evaluated or an optimised design.

    Args:
        result: What `evaluate` or `optimize` returned.
        folder: Where to write. An earlier report there is replaced, and its devices.csv is brought up to date.

    Raises:
        InputError: A file that feederopt did not write, or that was edited since, is in the way.
        OSError: A file cannot be written. The folder is then as it was.

    Example:
        >>> from pathlib import Path
        >>> from feederopt import evaluate, load_problem, write_design_report
        >>> write_design_report(evaluate(load_problem("four-load")), "today")
        >>> Path("today/report.html").exists()
        True
    """
    write_design(result, Path(folder), with_devices=ReportFolder(Path(folder)).is_ours(DEVICES))


def write_design(result: "Evaluation | Optimization", folder: Path, *, with_devices: bool) -> None:
    write_report(design_page(result), folder, {DEVICES: devices_text(result.devices)} if with_devices else {})


def design_page(result: "Evaluation | Optimization") -> Page:
    evaluation = result if isinstance(result, Evaluation) else result.evaluation
    problem = evaluation.problem
    before, after = (design.load_totals[:, HOURS] for design in (evaluation.before, evaluation))
    diagram = Diagram("One-line diagram", problem, evaluation.devices, before, after)
    sections = [Section("Summary", [Facts(_headlines(evaluation)), diagram])]
    if evaluation.changes:
        sections.append(Section("Changes", [_changes(evaluation)]))
    sections.append(Section("Reliability", [_indices(evaluation), _feeders(evaluation), _loads(evaluation)]))
    if evaluation.changes:
        sections.append(cash_flow_section(evaluation))
    if evaluation.simulation:
        sections += simulation_sections(evaluation.simulation)
    if not isinstance(result, Evaluation):
        sections.append(search_section(result))
    if surrogate := result.surrogate if isinstance(result, Evaluation) else result.details.get("surrogate"):
        rows = [(key, value if isinstance(value, float) else as_written(value)) for key, value in dotted(surrogate)]
        sections.append(Section("Surrogate", [Table("Surrogate", ["Fact", "Value"], rows)]))
    sections += design_sections(evaluation)
    sections.append(Section("Devices and settings", _inputs(evaluation), collapsed=True))
    design = describe_design(evaluation.design_name if isinstance(result, Evaluation) else "optimized")
    return Page(problem.name, _subtitle(evaluation), sections, design=design, warnings=evaluation.warnings)


def _subtitle(evaluation: Evaluation) -> str:
    problem, simulation = evaluation.problem, evaluation.simulation
    size = f"{counted(len(problem.network.sections), 'section')} and {counted(len(problem.network.loads), 'load')}"
    method = "Analytic figures"
    if simulation:
        outcome = {None: "", True: "; converged", False: "; it did not converge"}[simulation.converged]
        method = f"Figures from Monte Carlo over {simulation.years:,} years with seed {evaluation.seed}{outcome}"
    return " ".join(f"{part.rstrip('.')}." for part in (problem.settings.description, size, method) if part)


def _headlines(evaluation: Evaluation) -> list[Fact]:
    def with_before(label: str, after: float | None, before: float | None, otherwise: str) -> Fact:
        return Fact(label, after, f"before: {format_cell(before)}" if evaluation.changes else otherwise)

    horizon = f"over {counted(evaluation.problem.settings.costs.horizon_years, 'year')}"
    facts = [with_before("Total cost", evaluation.total_cost, evaluation.before.total_cost, horizon)]
    if evaluation.changes:
        facts.append(Fact("Benefit", evaluation.benefit, horizon))
        facts.append(Fact("Investment now", evaluation.investment, counted(len(evaluation.changes), "change")))
    else:
        facts.append(Fact("Changes", "none", "this is the installed design"))
    return facts + [
        with_before(
            INDEX_LABELS[name], getattr(evaluation.system, name), getattr(evaluation.before.system, name), "a year"
        )
        for name in _HEADLINE_INDICES
    ]


def _changes(evaluation: Evaluation) -> Table:
    network = evaluation.problem.network
    feeders, rows = feeders_of_sections(network), []
    for change in evaluation.changes:
        feeder = feeders[network.section_number[change.section]]
        kinds = " → ".join(kind.replace("_", " ") for kind in (change.old, change.new) if kind)
        rows.append((change.action, kinds, feeder, change.section, change.bus, change.investment, change.lifetime_cost))
    return Table("Changes", ["Action", "Device", "Feeder", "Section", "At bus", "Price now", "With upkeep"], rows)


def _indices(evaluation: Evaluation) -> Table:
    before, after = evaluation.before.system.to_dict(), evaluation.system.to_dict()
    names = [name for name in INDEX_LABELS if name in after]
    columns: dict[str, list[Cell]] = {"Index": [INDEX_LABELS[name] for name in names]}
    if evaluation.changes:
        columns["Before"], columns["After"] = (
            [as_shown(name, values.get(name)) for name in names] for values in (before, after)
        )
        columns["Change (%)"] = [_percent_change(before.get(name), after[name]) for name in names]
    else:
        columns["Value"] = [as_shown(name, after[name]) for name in names]
    if simulation := evaluation.simulation:
        intervals, level = simulation.intervals, f"{100 * simulation.settings.confidence:g} %"
        for end, header in enumerate((f"{level} interval from", "to")):
            columns[header] = [as_shown(name, ends[end]) if (ends := intervals.get(name)) else None for name in names]
    if evaluation.planned:
        columns["Planned outages"] = [as_shown(name, getattr(evaluation.planned, name)) for name in names]
    return Table("Indices", list(columns), list(zip(*columns.values(), strict=True)), note="All values are per year.")


def _percent_change(before: float | None, after: float | None) -> float | None:
    return round(100 * (after / before - 1), 9) if before and after is not None else None


def _feeders(evaluation: Evaluation) -> Table:
    headers = ["Feeder", *(INDEX_LABELS[name] for name in _FEEDER_INDICES)]
    rows = [[feeder, *(getattr(each, name) for name in _FEEDER_INDICES)] for feeder, each in evaluation.feeders.items()]
    if evaluation.changes:
        headers += ["SAIFI before", "SAIDI before"]
        for row, before in zip(rows, evaluation.before.feeders.values(), strict=True):
            row += [before.saifi, before.saidi]
    if simulation := evaluation.simulation:
        headers += _interval_headers("SAIFI", "SAIDI")
        for row, intervals in zip(rows, simulation.feeder_intervals.values(), strict=True):
            row += [end for name in ("saifi", "saidi") for end in intervals[name] or (None, None)]
    return Table("Feeders", headers, rows, note=_interval_note(evaluation))


def _loads(evaluation: Evaluation) -> Table:
    loads, totals = evaluation.problem.network.loads, evaluation.load_totals
    headers = ["Load", "Bus", "Customers", *_LOAD_HEADERS, *["Hours out before"] * bool(evaluation.changes)]
    rows, order = [], (-totals[:, HOURS]).argsort(kind="stable")
    for load in order.tolist():
        customers, hours_before = float(loads.customers[load]), float(evaluation.before.load_totals[load, HOURS])
        row: list[Cell] = [loads.ids[load], loads.bus[load], int(customers) if customers.is_integer() else customers]
        rows.append([*row, *totals[load].tolist(), hours_before][: len(headers)])
    if simulation := evaluation.simulation:
        headers += _interval_headers("Interruptions", "Hours out")
        for row, ends in zip(rows, simulation.load_intervals[order][:, [INTERRUPTIONS, HOURS]], strict=True):
            row += ends.ravel().tolist()
    note = f"Per year, those out longest first. {_interval_note(evaluation)}"
    return Table("Loads", headers, rows, note=note.strip())


def _interval_headers(*names: str) -> list[str]:
    return [f"{name}, {end}" for name in names for end in ("low", "high")]


def _interval_note(evaluation: Evaluation) -> str:
    level = 100 * evaluation.problem.settings.simulation.confidence
    return f"Low and high are the ends of the {level:g} % confidence interval." if evaluation.simulation else ""


def _inputs(evaluation: Evaluation) -> list[Block]:
    devices = [(device.section, device.bus, str(device.kind)) for device in evaluation.devices]
    return [
        Table("Devices", ["section", "bus", "kind"], devices, note="Breakers at feeder heads are implied."),
        Table("Settings", ["Setting", "Value"], setting_rows(evaluation.problem.settings.model_dump(mode="json"))),
    ]
