"""Sizes the history of a search by convergence."""

import math

import numpy as np
from numpy.random import Generator

from feederopt.engines import engine_for
from feederopt.problem import Problem
from feederopt.reliability.indices import HIT_INDICES
from feederopt.reliability.montecarlo.simulation import Simulation, simulate

_FEWEST_YEARS = 100


def years_to_converge(problem: Problem, cap: int | None, rng: Generator) -> int:
    """How many years give the installed design's indices to `simulation.relative_error`."""
    # Drawn from and not spawned, so that the search has the history that stating these years would give it.
    pilot = simulate(problem, engine_for(problem, problem.installed), cap, np.random.default_rng(rng.integers(2**63)))
    if not pilot.converged:
        return pilot.years
    settings = problem.settings.simulation
    error = max(_relative_error(problem, pilot, index) for index in settings.converge_on)
    # The simulation grows in rounds, and so does not stop in the year in which the error is met.
    needed = math.ceil(pilot.years * (error / (settings.relative_error or error)) ** 2)
    return min(cap or settings.max_years, max(needed, _FEWEST_YEARS))


def _relative_error(problem: Problem, pilot: Simulation, index: str) -> float:
    """From the scatter of single years where those are independent, which is far steadier than that of 50 blocks."""
    from scipy.special import ndtri

    settings, estimate = problem.settings.simulation, pilot.estimates()[index]
    assert estimate
    laws = {settings.failure_law, *(kind.failure_law for kind in problem.settings.section_kinds.values())}
    if laws - {"exponential", None} or index in ("caidi", *HIT_INDICES):
        return estimate.relative_error
    half_width = ndtri((1 + settings.confidence) / 2) * pilot.yearly(index).std(ddof=1) / math.sqrt(pilot.years)
    return float(half_width / estimate.mean)
