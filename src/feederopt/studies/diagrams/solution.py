"""The exact reliability of a block diagram, with its minimal paths and cuts."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from feederopt.arrays import HOURS_PER_YEAR
from feederopt.errors import InputError, listing, warn
from feederopt.studies.diagrams.decisions import FAILS, WORKS
from feederopt.studies.diagrams.definition import DiagramDefinition
from feederopt.studies.diagrams.structure import Structure
from feederopt.studies.inputs import Definition, read_definition
from feederopt.studies.study import Study, table


@dataclass(frozen=True, eq=False, kw_only=True)
class DiagramSolution(Study):
    """The result of `solve_blocks`, whose help describes each field."""

    title = "Block diagram"

    system: "pd.Series[float]" = field(metadata=table("System"))
    blocks: pd.DataFrame = field(metadata=table("Blocks"))
    components: pd.DataFrame = field(metadata=table("Components"))
    cuts: pd.DataFrame = field(metadata=table("Minimal cuts"))
    paths: pd.DataFrame = field(metadata=table("Minimal paths"))

    @property
    def basis(self) -> str:
        return "Exact figures, for components that fail independently."


def solve_blocks(diagram: Definition, *, order: int | None = None) -> DiagramSolution:
    """Find the exact reliability of a block diagram, whose components fail independently.

    Args:
        diagram: A TOML file, or its contents as a dictionary: `components`, optional named `blocks`, and `system`.
        order: List only the cuts of up to this many components. The reliability is exact in any case.

    Returns:
        A `DiagramSolution`. Like every study it also has `notes`, `warnings` and `to_dict()`.

        - `system`: `reliability` and `unreliability`. If every component has a rate, it also has the system's
          `failure_rate`, `duration_h` and `outage_h`.
        - `blocks`: the `reliability` and `unreliability` of each named block.
        - `components`: each one's `unreliability`, `birnbaum` importance and `criticality`, the most critical first.
        - `cuts` and `paths`: the minimal ones, with their `components`, `order` and `probability`, and a cut's `share`.

    Raises:
        InputError: The diagram cannot be read, names an unknown part, or is too tangled to solve exactly.

    Example:
        >>> from feederopt.studies import solve_blocks
        >>> solution = solve_blocks({"components": {"A": 0.9, "B": 0.8}, "system": {"parallel": ["A", "B"]}})
        >>> round(float(solution.system["reliability"]), 4)
        0.98
    """
    if order is not None and order < 1:
        raise InputError(f"order is {order}, expected a whole number, 1 or more.")
    definition, name = read_definition(diagram, DiagramDefinition, "Block diagram")
    structure = Structure(definition)
    if unused := [part for part in [*definition.components, *definition.blocks] if part not in structure.functions]:
        warn(f"{name}: the system does not use {listing(unused)}.")
    decisions, names = structure.decisions, [label for label, _ in structure.components]
    failure = [component.failure_chance for _, component in structure.components]
    reliability, unreliability, slopes = decisions.chances(structure.system, failure)
    cuts = decisions.minimal_sets(structure.system, FAILS, order or len(names))
    paths = decisions.minimal_sets(structure.system, WORKS, len(names))
    blocks = {
        block: decisions.chances(structure.functions[block], failure)[:2]
        for block in definition.blocks
        if block in structure.functions
    }
    cut_table = _sets(cuts or [], names, failure).sort_values("probability", ascending=False, kind="stable")
    too_many = {"cuts to list; choose a lower order": cuts, "paths to list": paths}
    return DiagramSolution(
        subject=name,
        notes=[f"There are too many minimal {what}." for what, sets in too_many.items() if sets is None],
        system=_system(structure, reliability, unreliability, slopes),
        blocks=pd.DataFrame(
            list(blocks.values()), pd.Index(list(blocks), name="block"), ["reliability", "unreliability"]
        ),
        components=_components(names, failure, slopes, unreliability),
        cuts=cut_table.assign(share=cut_table["probability"] / cut_table["probability"].sum()).reset_index(drop=True),
        paths=_sets(paths or [], names, [1 - chance for chance in failure]),
    )


def _system(structure: Structure, reliability: float, unreliability: float, slopes: list[float]) -> "pd.Series[float]":
    # The system fails when a component does while the others leave it critical, and that chance is its slope.
    rates = np.array([component.failure_rate for _, component in structure.components], dtype=float)
    failure_rate = float(rates @ slopes)
    outage_h = HOURS_PER_YEAR * unreliability if math.isfinite(failure_rate) else math.nan
    return pd.Series(
        {
            "reliability": reliability,
            "unreliability": unreliability,
            "failure_rate": failure_rate,
            "duration_h": outage_h / failure_rate if failure_rate else math.nan,
            "outage_h": outage_h,
        }
    )


def _components(names: list[str], failure: list[float], slopes: list[float], unreliability: float) -> pd.DataFrame:
    frame = pd.DataFrame({"unreliability": failure, "birnbaum": slopes}, index=pd.Index(names, name="component"))
    frame["criticality"] = frame["birnbaum"] * frame["unreliability"] / (unreliability or math.nan)
    return frame.sort_values("criticality", ascending=False, kind="stable")


def _sets(sets: list[tuple[int, ...]], names: list[str], chances: list[float]) -> pd.DataFrame:
    rows = [
        ([names[each] for each in members], len(members), math.prod(chances[each] for each in members))
        for members in sets
    ]
    return pd.DataFrame(rows, columns=["components", "order", "probability"])
