"""Scales a problem's rates and repair times until it gives the observed SAIFI and SAIDI."""

import math
from dataclasses import dataclass, field

import pandas as pd
from scipy.optimize import brentq

from feederopt.errors import InputError, listing, warn
from feederopt.files.review import doubts
from feederopt.problem import Problem
from feederopt.studies.study import UNLISTED, Study, table
from feederopt.studies.variants import analytic_notes, expected, scale_failure_rates, scale_repair_times

_WIDEST_FACTOR = 1000.0
_INDICES = ("saifi", "saidi", "caidi", "maifi", "ens_kwh")


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(Study):
    """The result of `calibrate`, whose help describes each field."""

    title = "Calibration"

    problem: Problem = field(metadata=UNLISTED)
    factors: "pd.Series[float]" = field(metadata=table("Every section is multiplied by"))
    indices: pd.DataFrame = field(metadata=table("The installed design"))

    @property
    def basis(self) -> str:
        return "Analytic figures."


def calibrate(problem: Problem, *, saifi: float | None = None, saidi: float | None = None) -> Calibration:
    """Scale a problem's failure rates and repair times until its installed design gives the observed indices.

    Args:
        problem: The network, its devices and its settings.
        saifi: The observed interruptions per customer and year. All failure rates are scaled by one factor to meet it.
        saidi: The observed hours per customer and year. All repair times are then scaled by another to meet it.

    Returns:
        A `Calibration`. Like every study it also has `notes`, `warnings` and `to_dict()`.

        - `problem`: the scaled copy of the problem.
        - `factors`: those for `failure_rate` and `repair_time`.
        - `indices`: the main indices `before` and `after`, beside the `observed` ones.

    Raises:
        InputError: Neither index is given, or no factor can reach one.

    Example:
        >>> from feederopt import load_problem
        >>> from feederopt.studies import calibrate
        >>> calibrate(load_problem("four-load"), saifi=1.1, saidi=6).factors.round(2).to_dict()
        {'failure_rate': 0.5, 'repair_time': 2.0}
    """
    observed = {name: value for name, value in {"saifi": saifi, "saidi": saidi}.items() if value is not None}
    if not observed:
        raise InputError("There is nothing to match. Give --saifi, --saidi or both.")
    before = _indices(problem)
    for name, value in observed.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}, expected a number above 0.")
        if not before[name] > 0:
            raise InputError(f"The {name} of {problem.name} is zero or undefined, and no factor changes that.")
    rate_factor = 1.0 if saifi is None else saifi / before["saifi"]
    scaled = scale_failure_rates(problem, rate_factor)
    repair_factor = 1.0 if saidi is None else _repair_factor(scaled, saidi)
    scaled = scale_repair_times(scaled, repair_factor)
    columns = {"before": before, "after": _indices(scaled), "observed": pd.Series(observed)}
    if missed := [
        name for name, value in observed.items() if not math.isclose(columns["after"][name], value, rel_tol=1e-6)
    ]:
        warn(
            f"The scaled repair times take some faults across the momentary limit, so {listing(missed)} could not be "
            "met exactly. Check that the observed SAIDI is in hours."
        )
    return Calibration(
        subject=problem.name,
        design="installed",
        warnings=doubts(scaled),
        notes=analytic_notes(problem),
        problem=scaled,
        factors=pd.Series({"failure_rate": rate_factor, "repair_time": repair_factor}),
        indices=pd.DataFrame(columns, pd.Index(_INDICES, name="index")),
    )


def _indices(problem: Problem) -> "pd.Series[float]":
    system = expected(problem, problem.installed).system
    return pd.Series({name: getattr(system, name) for name in _INDICES}, dtype=float)


def _repair_factor(problem: Problem, saidi: float) -> float:
    """Not a plain ratio, because loads that switching restores do not wait for the repair."""

    def reached(log_factor: float) -> float:
        return float(_indices(scale_repair_times(problem, math.exp(log_factor)))["saidi"])

    if math.isclose(reached(0), saidi, rel_tol=1e-12):
        return 1.0
    widest = math.log(_WIDEST_FACTOR)
    lowest, highest = reached(-widest), reached(widest)
    if not lowest <= saidi <= highest:
        raise InputError(
            f"A SAIDI of {saidi:g} h is out of reach: repair times from 1/{_WIDEST_FACTOR:g} to {_WIDEST_FACTOR:g} "
            f"times the stated ones give {lowest:.4g} to {highest:.4g} h. Check that it is in hours, and check "
            "the switching times and ties."
        )
    return math.exp(brentq(lambda log_factor: reached(log_factor) - saidi, -widest, widest, xtol=1e-12))
