"""Sizes the history of a search by convergence."""

import math

import numpy as np
from numpy.random import Generator

from feederopt.engines import engine_for
from feederopt.problem import Problem
from feederopt.reliability.montecarlo.simulation import simulate

_FEWEST_YEARS = 100


def years_to_converge(problem: Problem, cap: int | None, rng: Generator) -> int:
    """How many years give the installed design's indices to `simulation.relative_error`."""
    # Drawn from and not spawned, so that the search has the history that stating these years would give it.
    pilot = simulate(problem, engine_for(problem, problem.installed), cap, np.random.default_rng(rng.integers(2**63)))
    if not pilot.converged:
        return pilot.years
    settings, estimates = pilot.settings, pilot.estimates()
    error = max(estimate.relative_error for name in settings.converge_on if (estimate := estimates[name]))
    # The simulation grows in rounds, and so runs past the year in which the error was met.
    needed = math.ceil(pilot.years * (error / (settings.relative_error or error)) ** 2)
    return min(pilot.years, max(needed, _FEWEST_YEARS))
