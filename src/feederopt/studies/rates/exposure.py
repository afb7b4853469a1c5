"""How much equipment of each kind was at risk, and for how long."""

import math

import numpy as np
import pandas as pd

from feederopt.errors import Complaints
from feederopt.files.tables.columns import Schema, keyword, number
from feederopt.problem import Problem
from feederopt.settings.files import FileSettings
from feederopt.studies.inputs import TableSource, complain_of_repeats, read_input

ALL = "all"
"""The one kind of a log that names none."""
KM, UNIT = "km", "unit"

EXPOSURE = Schema(
    "exposure",
    "kind",
    (
        keyword("kind", "a kind of equipment", required=True).also("equipment tipo equipo"),
        number("length_km", "a length in km").also("longitud_km"),
        number("units", "a number of units").also("count unidades cantidad"),
        number("years", "a number of years").also("años"),
    ),
)


def read_exposure(source: TableSource, settings: FileSettings) -> pd.DataFrame:
    """By kind: `amount`, `per` (km or unit), and `years`, which is NaN for as long as the log."""
    complaints = Complaints()
    table = read_input(source, EXPOSURE, settings, complaints)
    table.columns["kind"] = [kind.lower() for kind in table["kind"]]
    complain_of_repeats(table, ["kind"], complaints)
    complaints.raise_if_any()
    length_km, units, years = (np.array(table[name], dtype=float) for name in ("length_km", "units", "years"))
    amount = np.fmax(length_km, units)
    for row in range(len(table)):
        if math.isnan(length_km[row]) == math.isnan(units[row]) or amount[row] == 0:
            complaints.add(f"{table.where(row)}: expected either length_km or units, and above 0.")
        if years[row] == 0:
            complaints.add(f"{table.where(row)}: years is 0, expected a number above 0.")
    complaints.raise_if_any()
    columns = {"amount": amount, "per": np.where(np.isnan(units), KM, UNIT), "years": years}
    return pd.DataFrame(columns, pd.Index(table["kind"], name="kind"))


def exposure_of(problem: Problem, by_kind: bool) -> pd.DataFrame:
    """A kind counts in km if each of its sections has a length and some are above 0, and otherwise in sections."""
    sections = problem.network.sections
    lengths = pd.Series(sections.length_km).groupby([kind if by_kind else ALL for kind in sections.kind])
    in_km = (lengths.count() == lengths.size()) & (lengths.sum() > 0)
    columns = {
        "amount": lengths.sum().where(in_km, lengths.size().astype(float)),
        "per": np.where(in_km, KM, UNIT),
        "years": np.nan,
    }
    return pd.DataFrame(columns).rename_axis("kind").drop(index="", errors="ignore")
