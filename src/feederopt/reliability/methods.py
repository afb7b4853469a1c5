"""Which method and engine a problem calls for."""

from typing import Literal

import numpy as np

from feederopt.errors import InputError, listing, suggestion
from feederopt.network.devices import Design
from feederopt.problem import Problem
from feederopt.reliability.montecarlo.blocks import Engine
from feederopt.settings.simulation import MOST_YEARS

Method = Literal["analytic", "montecarlo"]


def simulated_effects(problem: Problem) -> list[str]:
    """The settings and data of a problem that only a chronological simulation honours."""
    settings = problem.settings
    effects = {
        "simulation.overlaps": settings.simulation.overlaps,
        "capacity_kw of ties": settings.operation.use_ties and np.isfinite(problem.network.ties.capacity_kw).any(),
        "load profiles": bool(problem.load_profiles),
    }
    return [name for name, is_on in effects.items() if is_on]


def choose_method(problem: Problem, method: str | None, years: int | None = None, seed: int = 0) -> Method:
    """Check the options of a run. With no method named, it is analytic unless something asks for simulation."""
    if years is not None and not 2 <= years <= MOST_YEARS:
        raise InputError(f"years is {years:,}, expected a whole number from 2 to {MOST_YEARS:,}.")
    if seed < 0:
        raise InputError(f"seed is {seed}, expected a whole number, 0 or more.")
    effects, simulation = simulated_effects(problem), problem.settings.simulation
    if method is None:
        return "montecarlo" if effects or years or simulation.relative_error else "analytic"
    if method == "montecarlo":
        return "montecarlo"
    if method != "analytic":
        hint = suggestion(method, ["analytic", "montecarlo"])
        raise InputError(f'method is "{method}", expected analytic or montecarlo.{hint}')
    if effects:
        raise InputError(
            f"The analytic method cannot honour {listing(effects)}. Use --method montecarlo, or switch them off."
        )
    if years:
        raise InputError("The analytic method simulates no years. Leave out --years, or use --method montecarlo.")
    return "analytic"


def engine_for(problem: Problem, design: Design) -> Engine:
    from feederopt.reliability.montecarlo.single_faults import SingleFaultEngine

    if effects := simulated_effects(problem):
        raise InputError(f"The simulation takes each fault on its own, and cannot honour {listing(effects)}.")
    return SingleFaultEngine(problem, design)
