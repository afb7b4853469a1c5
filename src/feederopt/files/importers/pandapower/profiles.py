"""The time series of pandapower's loads: SimBench's profiles, and the tables of ConstControl controllers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from feederopt.arrays import FloatArray
from feederopt.errors import InputError
from feederopt.files.importers.circuit import Circuit
from feederopt.files.importers.notes import Affects

_PROFILE_SUFFIXES = {"p_mw": "_pload", "q_mvar": "_qload"}


class Profiles:
    def __init__(self, net: Any, circuit: Circuit) -> None:
        self.circuit = circuit
        profiles = net.get("profiles")
        self.relative = profiles.get("load", pd.DataFrame()) if isinstance(profiles, dict) else pd.DataFrame()
        self.controlled: dict[tuple[int, str], FloatArray] = {}
        for row in net.get("controller", pd.DataFrame()).to_dict("records"):
            if row.get("in_service", True):
                self._read_controller(row["object"])

    def demand(self, index: int, name: str, row: Mapping[str, Any]) -> tuple[complex, float] | None:
        """A load's mean MVA and peak MW, if it has a time series."""
        series = {column: self._series(index, column, row) for column in ("p_mw", "q_mvar", "scaling")}
        if series["p_mw"] is None and series["scaling"] is None:
            if row.get("profile"):
                statement = "Profiles that loads name but the file does not hold"
                self.circuit.left_out.add(statement, str(row["profile"]), affects=Affects.DEMAND)
            return None
        scaling = row.get("scaling", 1) if series["scaling"] is None else series["scaling"]
        mw = (row["p_mw"] if series["p_mw"] is None else series["p_mw"]) * scaling
        if not len(mw) or np.isnan(mw).all():
            raise InputError(f"the time series of load {name} has no values, expected a demand at each step.")
        if series["q_mvar"] is not None:
            mvar = series["q_mvar"] * scaling
        else:
            mvar = mw * (row.get("q_mvar", 0) / row["p_mw"] if row["p_mw"] else 0)
        statement = "average_kw and peak_kw are the mean and the highest point of each load's time series"
        self.circuit.assumed.add(statement, name, affects=Affects.DEMAND)
        return complex(np.nanmean(mw), np.nanmean(mvar)), float(np.nanmax(mw))

    def _series(self, index: int, column: str, row: Mapping[str, Any]) -> FloatArray | None:
        if (index, column) in self.controlled:
            return self.controlled[index, column]
        heading = f"{row.get('profile')}{_PROFILE_SUFFIXES.get(column, '')}"
        if column in _PROFILE_SUFFIXES and heading in self.relative:
            return np.asarray(self.relative[heading].to_numpy(dtype=float) * row.get(column, 0))
        return None

    def _read_controller(self, controller: Any) -> None:
        table = getattr(getattr(controller, "data_source", None), "df", None)
        if getattr(controller, "element", None) != "load" or not isinstance(table, pd.DataFrame):
            return
        # Saving turns headings that are numbers into text, or back.
        columns = {str(heading): heading for heading in table}
        indices, headings = np.atleast_1d(controller.element_index), np.atleast_1d(controller.profile_name)
        for index, heading in zip(indices, np.resize(headings, len(indices)), strict=True):
            if str(heading) in columns:
                values = table[columns[str(heading)]].to_numpy(dtype=float)
                self.controlled[int(index), controller.variable] = values * controller.scale_factor
