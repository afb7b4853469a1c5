"""Decides where switches, fuses and reclosers belong on a distribution network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feederopt.errors import FeederoptWarning, InfeasibleError, InputError
    from feederopt.evaluation import Evaluation, evaluate
    from feederopt.experiment.running.runner import run_experiment
    from feederopt.experiment.storing.results import Results, load_results
    from feederopt.files.problems import load_devices, load_problem, problem_from_rows
    from feederopt.files.saving import save_problem
    from feederopt.files.writing import save_devices
    from feederopt.network.devices import Device, Kind
    from feederopt.placement.deap_toolbox import deap_toolbox
    from feederopt.placement.pymoo_problem import PlacementProblem
    from feederopt.problem import Problem
    from feederopt.reliability.chronological.explanation import explain
    from feederopt.report.pages.design import write_design_report
    from feederopt.search.algorithm import Algorithm
    from feederopt.search.optimize import optimize
    from feederopt.search.plugins.conformance import check_algorithm
    from feederopt.search.result import Optimization
    from feederopt.search.state import Search
    from feederopt.surrogate.surrogate import Surrogate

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
    "Results",
    "Search",
    "Surrogate",
    "check_algorithm",
    "deap_toolbox",
    "evaluate",
    "explain",
    "load_devices",
    "load_problem",
    "load_results",
    "optimize",
    "problem_from_rows",
    "run_experiment",
    "save_devices",
    "save_problem",
    "write_design_report",
]

# Imported on first use, so that `feederopt --help` does not wait for Numba and pymoo.
_EXPORTS = {
    "errors": ["FeederoptWarning", "InfeasibleError", "InputError"],
    "evaluation": ["Evaluation", "evaluate"],
    "experiment.storing.results": ["Results", "load_results"],
    "experiment.running.runner": ["run_experiment"],
    "files.problems": ["load_devices", "load_problem", "problem_from_rows"],
    "files.saving": ["save_problem"],
    "files.writing": ["save_devices"],
    "network.devices": ["Device", "Kind"],
    "placement.deap_toolbox": ["deap_toolbox"],
    "placement.pymoo_problem": ["PlacementProblem"],
    "problem": ["Problem"],
    "reliability.chronological.explanation": ["explain"],
    "report.pages.design": ["write_design_report"],
    "search.algorithm": ["Algorithm"],
    "search.plugins.conformance": ["check_algorithm"],
    "search.optimize": ["optimize"],
    "search.result": ["Optimization"],
    "search.state": ["Search"],
    "surrogate.surrogate": ["Surrogate"],
}


def __getattr__(name: str) -> Any:
    if name == "studies":
        return import_module("feederopt.studies")
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"feederopt.{module}"), name)
    raise AttributeError(f"module 'feederopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
