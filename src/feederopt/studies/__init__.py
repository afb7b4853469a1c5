"""The planner's studies. Each gives a result with DataFrames, `notes` and `to_dict()`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feederopt.studies.compliance.check import check_compliance
    from feederopt.studies.diagrams.solution import solve_blocks
    from feederopt.studies.logs.history import summarize_log
    from feederopt.studies.logs.reading import read_log
    from feederopt.studies.markov.solution import solve_markov
    from feederopt.studies.meshed.supply import solve_meshed
    from feederopt.studies.rates.applying import apply_rates
    from feederopt.studies.rates.calibration import calibrate
    from feederopt.studies.rates.estimates import estimate_rates
    from feederopt.studies.sensitivity import analyze_sensitivity
    from feederopt.studies.ties import rank_ties
    from feederopt.studies.weak_points.ranking import find_weak_points

__all__ = [
    "analyze_sensitivity",
    "apply_rates",
    "calibrate",
    "check_compliance",
    "estimate_rates",
    "find_weak_points",
    "rank_ties",
    "read_log",
    "solve_blocks",
    "solve_markov",
    "solve_meshed",
    "summarize_log",
]

# Imported on first use, so that a Markov model does not wait for Numba.
_MODULES = {
    "analyze_sensitivity": "sensitivity",
    "apply_rates": "rates.applying",
    "calibrate": "rates.calibration",
    "check_compliance": "compliance.check",
    "estimate_rates": "rates.estimates",
    "find_weak_points": "weak_points.ranking",
    "rank_ties": "ties",
    "read_log": "logs.reading",
    "solve_blocks": "diagrams.solution",
    "solve_markov": "markov.solution",
    "solve_meshed": "meshed.supply",
    "summarize_log": "logs.history",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
