"""The report on an experiment."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from feederopt.experiment.comparing.charts import InstanceCharts, ecdf_charts, rank_diagram, sweep_charts
from feederopt.experiment.comparing.instances import Instance, instances, objective_words
from feederopt.experiment.comparing.ranking import ranking_of
from feederopt.experiment.comparing.tables import best_run
from feederopt.experiment.planning.sweeps import TIMES, at_point
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Results
from feederopt.problem import Problem
from feederopt.report.blocks.diagram import Diagram
from feederopt.report.blocks.page import Block, Fact, Facts, Findings, Page, Section, Table
from feederopt.report.text import as_written, counted, format_cell, setting_rows

_MOST_OPEN_CASES = 6
_MOST_CASES_SHOWN = 100
_MOST_SECTIONS_DRAWN = 50_000
_TESTS = ("wins", "friedman", "ranks", "pairwise")
_SHOWN_WITH_THE_RANKING = ("ranking", "by-case", "ecdf")


def experiment_page(results: Results, tables: Mapping[str, Table]) -> Page:
    manifest = results.manifest
    overview = [table for name, table in tables.items() if name not in (*_TESTS, *_SHOWN_WITH_THE_RANKING)]
    sweeps, cases = list(sweep_charts(results)), list(_case_sections(results))
    is_cut_short = len(results.groups) > _MOST_CASES_SHOWN
    caution = [f"Only the first {_MOST_CASES_SHOWN} cases have charts of their own."] if is_cut_short else []
    opening, other_diagrams = _ranking(results, tables)
    anytime = [] if opening or sweeps else list(ecdf_charts(results))
    sections = [
        Section("Comparison", opening),
        Section("Summary", [Facts(_headlines(results)), *caution, *sweeps, *anytime, *overview]),
        *(cases if len(cases) == 1 else ()),
        Section("Significance", [*other_diagrams, *(tables[name] for name in _TESTS if name in tables)]),
        *(cases if len(cases) > 1 else ()),
        Section("All runs", [_runs(results)] if results.runs else [], collapsed=True),
        Section("Settings and versions", list(_provenance(results)), collapsed=True),
    ]
    filled = [section for section in sections if section.blocks]
    return Page(manifest.name, manifest.description, filled, warnings=results.warnings)


def _ranking(results: Results, tables: Mapping[str, Table]) -> tuple[list[Block], list[Block]]:
    """What the page opens with, and the critical-difference diagrams of the other measures."""
    if not (ranking := ranking_of(results)):
        return [], []
    diagrams = {kind: rank_diagram(each) for kind, each in ranking.tests.items() if each.blocks > 1}
    main = [diagrams.pop(ranking.main.kind)] if ranking.main.kind in diagrams else []
    by_case = [tables["by-case"]] if "by-case" in tables else []
    opening: list[Block] = [tables["ranking"], Findings(results.summary), *main, *ecdf_charts(results), *by_case]
    return opening, list(diagrams.values())


def describe_progress(results: Results) -> str:
    counts: dict[str, int] = {**Counter(run.status for run in results.runs)}
    counts["not done"] = results.manifest.run_count - len(results.runs)
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def _headlines(results: Results) -> list[Fact]:
    manifest = results.manifest
    seeds = {seed for contender in manifest.contenders for seed in contender.seeds}
    facts = [
        Fact("Runs", manifest.run_count, describe_progress(results)),
        Fact("Cases", len(manifest.cases), counted(len({case.problem for case in manifest.cases}), "problem")),
        Fact("Contenders", len(manifest.contenders), counted(len(seeds), "seed")),
        Fact("Time in runs (s)", sum(run.wall_seconds or 0.0 for run in results.runs), "over all workers"),
    ]
    if len(manifest.cases) == 1 and (reference := results.references.get(0)):
        facts.insert(0, Fact(f"Lowest {objective_words(results.objectives[0])}", reference.value, reference.name))
    return facts


def _case_sections(results: Results) -> Iterator[Section]:
    cases, room = results.manifest.cases, _MOST_SECTIONS_DRAWN
    is_long, searched = len(cases) > _MOST_OPEN_CASES, {instance.case: instance for instance in instances(results)}
    for number in list(results.groups)[:_MOST_CASES_SHOWN]:
        case, instance = cases[number], searched.get(number) or Instance(results, number, {})
        blocks = list[Block](InstanceCharts(instance))
        # A given design need not meet the constraints, so it is the best only if no search has one.
        run = best_run(results, instance.runs) or best_run(results, results.groups[number])
        if run and room > 0:
            problem = results.stored_problem(number)
            room -= len(problem.network.sections)
            blocks.append(_diagram(results, run, at_point(problem, case.sweep)))
        elif run:
            blocks.append(f"To keep the page small, the design is not drawn; it is that of run {run.number}.")
        yield Section(case.title, blocks, collapsed=is_long, keeps_figures=not case.sweep)


def _diagram(results: Results, run: Run, problem: Problem) -> Diagram:
    before, after = np.array([run.load_hours[load] for load in problem.network.loads.ids]).reshape(-1, 2).T
    finder = results.manifest.contenders[run.contender].name
    title = f"Best design: {results.manifest.cases[run.case].title}"
    note = f"Run {run.number} ({finder}, seed {run.seed}), with a total cost of {format_cell(run.total_cost)}."
    return Diagram(title, problem, results.design(run), before, after, note)


def _runs(results: Results) -> Table:
    rows = results.rows()
    return Table("Runs", list(rows[0]), [list(row.values()) for row in rows], note="The same as results.csv.")


def _provenance(results: Results) -> Iterator[Table]:
    manifest = results.manifest
    facts = {"input hash": manifest.input_hash, "format version": str(manifest.format_version), **manifest.versions}
    yield Table("Versions", ["What", "Value"], list(facts.items()))
    options = [
        (contender.name, *row)
        for contender in manifest.contenders
        for row in setting_rows(
            contender.model_dump(mode="json", exclude={"name", "label"}, exclude_defaults=True)
            | {"parameters": manifest.resolved_parameters.get(contender.label, {})}
        )
    ]
    yield Table("Contenders", ["Contender", "Option", "Value"], options)
    settings = []
    for problem, case in {case.problem: case for case in manifest.cases}.items():
        swept = tuple(f"{key.removesuffix(TIMES)}." for key in case.sweep)
        rows = setting_rows(case.settings)
        settings += [(problem, key, "swept" if f"{key}.".startswith(swept) else value) for key, value in rows]
        settings += [(problem, f"{key} (search only)", as_written(value)) for key, value in case.search_set.items()]
    yield Table("Settings", ["Problem", "Setting", "Value"], settings)
