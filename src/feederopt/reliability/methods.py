"""Which method a problem calls for."""

from typing import Literal

from feederopt.errors import InputError, listing, suggestion, warn
from feederopt.problem import Problem
from feederopt.reliability.effects import faults_overlap, simulated_effects
from feederopt.settings.simulation import MOST_YEARS

Method = Literal["analytic", "montecarlo"]


def choose_method(
    problem: Problem, method: str | None, years: int | None = None, seed: int = 0, also_simulated: str | None = None
) -> Method:
    """Check the options of a run. With no method named, it is analytic unless something asks for simulation."""
    if years is not None and not 2 <= years <= MOST_YEARS:
        raise InputError(f"years is {years:,}, expected a whole number from 2 to {MOST_YEARS:,}.")
    if seed < 0:
        raise InputError(f"seed is {seed}, expected a whole number, 0 or more.")
    effects = simulated_effects(problem) + ([also_simulated] if also_simulated else [])
    simulation = problem.settings.simulation
    if faults_overlap(problem) and "overlaps" in simulation.model_fields_set and not simulation.overlaps:
        warn("simulation.overlaps is false, but storms, limited crews and power-flow checks each switch it on.")
    if method is None:
        method = "montecarlo" if effects or years or simulation.relative_error else "analytic"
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
    if unused := [f"simulation.{key}" for key in ("relative_error", "yearly_limits") if getattr(simulation, key)]:
        warn(f"The analytic method has no use for {listing(unused)}; --method montecarlo has.")
    return "analytic"
