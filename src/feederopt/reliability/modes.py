"""The ways in which sections fail: mode 2i is section i's permanent fault, and 2i + 1 its temporary one."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.problem import Problem
from feederopt.reliability.laws import Law, unit_law
from feederopt.settings.simulation import SectionKindSettings


@by_reference
class FailureModes(NamedTuple):
    rate: FloatArray
    repair_h: FloatArray
    is_brief: BoolArray
    """Whether the mean repair is within the momentary limit, so that all it causes is momentary."""
    law: IntArray
    """Each mode's row in the two tables below."""
    failure_laws: FloatArray
    """A `Law` a row."""
    repair_laws: FloatArray


def failure_modes(problem: Problem) -> FailureModes:
    sections, settings = problem.network.sections, problem.settings
    simulation, operation = settings.simulation, settings.operation
    kinds = [SectionKindSettings(), *settings.section_kinds.values()]
    row_of_kind = {kind: row for row, kind in enumerate(settings.section_kinds, start=1)}
    failure_laws = [
        unit_law(kind.failure_law or simulation.failure_law, kind.failure_cv or simulation.failure_cv) for kind in kinds
    ]
    repair_laws = [
        unit_law(kind.repair_law or operation.repair_law, kind.repair_cv or operation.repair_cv) for kind in kinds
    ]
    rate, temporary_h = np.column_stack([sections.failure_rate, sections.temporary_rate]), problem.temporary_repair_h
    if (share := operation.permanent_share) is not None:
        rate = np.outer(rate.sum(axis=1), [share, 1 - share])
        temporary_h = np.where(np.isnan(sections.temporary_repair_h), sections.repair_h, temporary_h)
    repair_h = np.column_stack([sections.repair_h, temporary_h]).ravel()
    return FailureModes(
        rate=rate.ravel(),
        repair_h=repair_h,
        is_brief=repair_h <= operation.momentary_limit_h,
        law=np.repeat([row_of_kind.get(kind, 0) for kind in sections.kind], 2).astype(np.int64),
        failure_laws=np.array(failure_laws, dtype=float),
        repair_laws=np.array(repair_laws, dtype=float),
    )


def law_in(row: FloatArray) -> Law:
    return Law(int(row[0]), row[1], row[2])
