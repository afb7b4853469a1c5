"""Reads a table of limits, and finds the one that applies to each feeder and load."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.errors import Complaints, listing, suggestion, warn
from feederopt.files.tables.columns import Schema, number, text
from feederopt.files.tables.reader import Table
from feederopt.network.network import Network
from feederopt.problem import Problem
from feederopt.studies.inputs import TableSource, complain_of_repeats, read_input
from feederopt.studies.labels import feeders_of_loads

FEEDER_INDICES = ("saifi", "saidi", "fmik", "ttik")
CUSTOMER_INDICES = ("faic", "daic")

_COUNT, _HOURS = "a number of interruptions a year", "a number of hours a year"
LIMITS = Schema(
    "limits",
    "feeder",
    (
        text("feeder").also("alimentador"),
        text("sector").also("class customer_class tipo_cliente"),
        number("saifi", _COUNT),
        number("saidi", _HOURS),
        number("fmik", _COUNT).also("asifi"),
        number("ttik", _HOURS).also("asidi"),
        number("faic", _COUNT),
        number("daic", _HOURS),
    ),
)


class Limits(NamedTuple):
    """NaN where there is none."""

    of_feeders: FloatArray
    """[feeder, FEEDER_INDICES]"""
    of_loads: FloatArray
    """[load, CUSTOMER_INDICES]"""


def read_limits(source: TableSource, problem: Problem) -> Limits:
    network, complaints = problem.network, Complaints()
    table = read_input(source, LIMITS, problem.settings.files, complaints)
    complain_of_repeats(table, ["feeder", "sector"], complaints)
    _check_rows(table, network, complaints)
    complaints.raise_if_any()
    row_of = {key: row for row, key in enumerate(zip(table["feeder"], table["sector"], strict=True))}

    def limits_for(feeder: str, sector: str, indices: tuple[str, ...]) -> list[float]:
        keys = (feeder, sector), ("", sector), (feeder, ""), ("", "")
        rows = [row_of[key] for key in (keys if sector else keys[2:]) if key in row_of]
        stated = ([table[index][row] for row in rows if not math.isnan(table[index][row])] for index in indices)
        return [values[0] if values else math.nan for values in stated]

    classes = list(zip(feeders_of_loads(network), network.loads.sector, strict=True))
    of_class = {key: limits_for(*key, CUSTOMER_INDICES) for key in set(classes)}
    return Limits(
        np.array([limits_for(feeder, "", FEEDER_INDICES) for feeder in network.feeder_ids]),
        np.array([of_class[key] for key in classes]),
    )


def _check_rows(table: Table, network: Network, complaints: Complaints) -> None:
    sectors = set(network.loads.sector)
    for row, (feeder, sector) in enumerate(zip(table["feeder"], table["sector"], strict=True)):
        stated = [index for index in (*FEEDER_INDICES, *CUSTOMER_INDICES) if not math.isnan(table[index][row])]
        if not stated and not table.bad_cells:
            expected = listing((*FEEDER_INDICES, *CUSTOMER_INDICES), "or")
            complaints.add(f"{table.where(row)}: no limit, expected one under {expected}.")
        if feeder and feeder not in network.feeder_ids:
            complaints.add(
                f'{table.where(row)}: feeder is "{feeder}", expected {listing(network.feeder_ids, "or")}, '
                f"or an empty cell for all.{suggestion(feeder, network.feeder_ids)}"
            )
        if sector and (whole := [index for index in stated if index in FEEDER_INDICES]):
            complaints.add(f"{table.where(row)}: a limit on {listing(whole)} holds for a whole feeder, not a sector.")
        elif sector and sector not in sectors:
            warn(f'{table.where(row)} is not used: no load has sector "{sector}".{suggestion(sector, sectors)}')
