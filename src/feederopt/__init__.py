"""Decides where switches, fuses and reclosers belong on a distribution network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feederopt.errors import FeederoptWarning, InfeasibleError, InputError
    from feederopt.evaluation import Evaluation, evaluate
    from feederopt.files.problems import load_devices, load_problem
    from feederopt.network.devices import Device, Kind
    from feederopt.placement.deap_toolbox import deap_toolbox
    from feederopt.placement.pymoo_problem import PlacementProblem
    from feederopt.problem import Problem
    from feederopt.search.algorithm import Algorithm
    from feederopt.search.conformance import check_algorithm
    from feederopt.search.optimize import optimize
    from feederopt.search.result import Optimization
    from feederopt.search.state import Search

__all__ = [
    "Algorithm",
    "Device",
    "Evaluation",
    "FeederoptWarning",
    "InfeasibleError",
    "InputError",
    "Kind",
    "Optimization",
    "PlacementProblem",
    "Problem",
    "Search",
    "check_algorithm",
    "deap_toolbox",
    "evaluate",
    "load_devices",
    "load_problem",
    "optimize",
]

# Imported on first use, so that `feederopt --help` does not wait for Numba and pymoo.
_EXPORTS = {
    "errors": ("FeederoptWarning", "InfeasibleError", "InputError"),
    "evaluation": ("Evaluation", "evaluate"),
    "files.problems": ("load_devices", "load_problem"),
    "network.devices": ("Device", "Kind"),
    "placement.pymoo_problem": ("PlacementProblem",),
    "placement.deap_toolbox": ("deap_toolbox",),
    "search.algorithm": ("Algorithm",),
    "search.conformance": ("check_algorithm",),
    "search.state": ("Search",),
    "problem": ("Problem",),
    "search.optimize": ("optimize",),
    "search.result": ("Optimization",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"feederopt.{module}"), name)
    raise AttributeError(f"module 'feederopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
