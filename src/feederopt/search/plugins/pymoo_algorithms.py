"""Runs any of pymoo's algorithms, or says in one line why it cannot run."""

import copy
import inspect
import math
import sys
from contextlib import nullcontext, redirect_stdout
from typing import Any

import numpy as np
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.sampling import Sampling
from pymoo.functions.standard.pruning_cd import calc_pcd
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.multi import MultiObjectiveOutput

from feederopt.arrays import FloatArray
from feederopt.errors import InputError, listing, suggestion, warn
from feederopt.own_code import name_of
from feederopt.placement.objectives import one_line
from feederopt.placement.pymoo_problem import PlacementProblem
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.evolution import OPERATOR_BASES, evolve
from feederopt.search.algorithms.many_objectives import Objectives, searching_for_front
from feederopt.search.plugins.loading import is_built_in_operator, make_operator
from feederopt.search.state import BudgetSpent, Search
from feederopt.settings.base import PositiveCount, validated

DEFAULT_EVALUATIONS = 20_000
_DEFAULT_DIRECTIONS = 100

# By the start of a module's name within pymoo. Subclasses share the entries of their bases.
_UNSUITABLE = {
    ("algorithms.soo.univariate.", "algorithms.base.bracket.", "algorithms.base.line."): (
        "it searches along one line, and a design has a variable for each candidate"
    ),
    ("vendor.vendor_scipy.",): "it wraps a SciPy method for smooth functions, and a design's options are steps",
    ("core.mixed.",): "it needs named variables of mixed types, and a design is a row of integers; use GA",
}
_BASES = ("core.algorithm.", "algorithms.base.")
_MULTI_OBJECTIVE = ("algorithms.moo.", "experimental.algorithms.gde3.")
_SINGLE_OBJECTIVE = ("algorithms.soo.nonconvex.",)
_WITHOUT_CONSTRAINTS = ("algorithms.moo.moead.", "algorithms.moo.dnsga2.", "algorithms.moo.kgb.")
_SIZED_BY_DIRECTIONS = ("algorithms.moo.moead.", "algorithms.moo.ctaea.")
_PACED_BY_GENERATIONS = ("algorithms.moo.rvea.",)
_INTERACTIVE = ("algorithms.moo.pinsga2.",)
_SET_BY_THE_SEARCH = {"seed": "--seed", "termination": "--evaluations or --time-limit"}


class PymooClass(Algorithm):
    name: str
    build: type
    arguments: dict[str, Any]
    objectives: Objectives | None = None
    pop_size: PositiveCount | None = None
    gives_front: bool = False

    def run(self, search: Search) -> None:
        search.default_budget(DEFAULT_EVALUATIONS)
        if _is_among(self.build, _WITHOUT_CONSTRAINTS) and (names := search.scorer.constraint_names):
            raise InputError(
                f"{self.name} takes no constraints in pymoo, and this search has "
                f"{listing(names)}. NSGA3, SMSEMOA and CTAEA take them."
            )
        front = searching_for_front(search, self.objectives) if self.gives_front else None
        with front or nullcontext(search.pymoo_problem()) as problem:
            # These share out the objectives by direction, which means nothing between money and hours.
            problem.normalises = self.gives_front and _needs_directions(self.build)
            self._evolve(search, self.instance(problem.n_obj), problem)
        if len(search.trace) <= 1 and "sampling" not in self.arguments:
            search.findings.notes.append(
                "pymoo's own sampling puts a device at most candidates, far from any good design. "
                "Try the parameters sampling=sparse and repair=limits."
            )

    def instance(self, objectives: int) -> Any:
        arguments = self.arguments | {
            role: make_operator(self.arguments[role], base)
            for role, base in OPERATOR_BASES.items()
            if role in self.arguments
        }
        if is_built_in_operator(self.arguments.get("sampling")) and not {"crossover", "mutation"} & arguments.keys():
            arguments["sampling"] = _RealSampling(arguments["sampling"])
        for key in {"ref_dirs", "ref_points"} & arguments.keys():
            arguments[key] = self._table(key, objectives)
        if _needs_directions(self.build) and "ref_dirs" not in arguments:
            arguments["ref_dirs"] = _directions(objectives, self.pop_size or _DEFAULT_DIRECTIONS)
            if _is_among(self.build, _SIZED_BY_DIRECTIONS):
                arguments.pop("pop_size", None)
        with redirect_stdout(sys.stderr):
            algorithm = self.build(**arguments)
        if _is_among(self.build, _SIZED_BY_DIRECTIONS):
            # C-TAEA loops for ever if its first population has lost a duplicate.
            algorithm.initialization.eliminate_duplicates = NoDuplicateElimination()
        # pymoo's default operators are shared by all instances, and some remember an earlier run.
        algorithm = copy.deepcopy(algorithm, {id(value): value for value in arguments.values()})
        _guard_crowding(getattr(getattr(algorithm, "survival", None), "crowding_func", None))
        return algorithm

    def _table(self, key: str, objectives: int) -> FloatArray:
        try:
            table = np.array(self.arguments[key], dtype=float, ndmin=2)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape[1:] != (objectives,) or not np.isfinite(table).all():
            raise InputError(f"algorithm {self.name}: {key} must be rows of {objectives} numbers, one an objective.")
        return table

    def _evolve(self, search: Search, algorithm: Any, problem: PlacementProblem) -> None:
        termination = None
        if _is_among(self.build, _PACED_BY_GENERATIONS):
            if search.evaluations_left == math.inf:
                raise InputError(f"{self.name} paces itself by the generations that are left, so give --evaluations.")
            termination = MaximumGenerationTermination(1 + math.ceil(search.evaluations_left / algorithm.n_offsprings))
        try:
            # Many designs are equal, and pymoo copes with the divisions by zero that follow.
            with np.errstate(divide="ignore", invalid="ignore"):
                evolve(search, algorithm, problem, termination=termination)
        except (BudgetSpent, InputError):
            raise
        except Exception as error:
            if search.interruption.is_requested or not self._is_all_stock():
                raise
            if (algorithm.n_gen or 0) <= 2:
                raise InputError(f"{self.name} cannot run on this problem: pymoo raised {one_line(error)}") from error
            note = f"{self.name} ended early, in generation {algorithm.n_gen}: pymoo raised {one_line(error)}"
            search.findings.notes.append(note)
            warn(note)

    def _is_all_stock(self) -> bool:
        """Whether no code of the user's runs, for which a traceback says more than one line."""
        operators = [self.arguments[role] for role in OPERATOR_BASES if role in self.arguments]
        return self.build.__module__.startswith("pymoo.") and all(map(is_built_in_operator, operators))


class _RealSampling(Sampling):
    """For algorithms that subtract one design from another, which unsigned genes cannot hold."""

    def __init__(self, sampling: Sampling) -> None:
        super().__init__()
        self._sampling = sampling

    def _do(self, problem: PlacementProblem, n_samples: int, *args: Any, **kwargs: Any) -> FloatArray:
        return np.asarray(self._sampling.do(problem, n_samples, *args, **kwargs).get("X"), dtype=float)


def pymoo_algorithm(name: str, found: type, arguments: dict[str, Any]) -> PymooClass:
    """Refuses, before any run, what can be told without a problem."""
    if cause := _why_unsuitable(found, arguments):
        raise InputError(f"{name} cannot place devices: {cause}.")
    objectives = arguments.pop("objectives", None)
    _check_parameters(name, found, arguments)
    if objectives is not None and _is_among(found, _SINGLE_OBJECTIVE) and not _is_among(found, _MULTI_OBJECTIVE):
        raise InputError(f"{name} minimises one objective and takes no `objectives`. Choose it with --objective.")
    fields = {"name": name, "build": found, "arguments": arguments, "objectives": objectives}
    algorithm = validated(PymooClass, fields | {"pop_size": arguments.get("pop_size")}, f"algorithm {name}")
    try:
        output = algorithm.instance(len(algorithm.objectives or ()) or 2).output
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"algorithm {name} cannot be built: {one_line(error)}") from error
    is_multi_objective = _is_among(found, _MULTI_OBJECTIVE) or isinstance(output, MultiObjectiveOutput)
    return algorithm.model_copy(update={"gives_front": is_multi_objective or objectives is not None})


def _why_unsuitable(found: type, arguments: dict[str, Any]) -> str | None:
    if _is_among(found, _BASES, with_bases=False):
        return "it is a base for other algorithms"
    if _is_among(found, _INTERACTIVE) and not arguments.get("automated_dm"):
        return "it asks a person to rank designs as it runs; from Python, pass an automated_dm"
    return next((cause for names, cause in _UNSUITABLE.items() if _is_among(found, names)), None)


def _check_parameters(name: str, found: type, arguments: dict[str, Any]) -> None:
    """pymoo takes any keyword without a word, so a misspelt one would be lost."""
    initialisers = [vars(base)["__init__"] for base in found.__mro__[:-1] if "__init__" in vars(base)]
    known = {key for initialiser in initialisers for key in inspect.signature(initialiser).parameters} | {"objectives"}
    if unknown := sorted(arguments.keys() - known):
        raise InputError(*(f"algorithm {name}: {key} is not a parameter.{suggestion(key, known)}" for key in unknown))
    if "ref_points" in inspect.signature(found).parameters.keys() - arguments.keys():
        raise InputError(f"{name} searches near the values that you aim for, so give them as ref_points=[[...]].")
    for key in sorted(arguments.keys() & _SET_BY_THE_SEARCH):
        warn(f"algorithm {name}: {key} is not used. Set it with {_SET_BY_THE_SEARCH[key]}.")


def _is_among(found: type, names: tuple[str, ...], *, with_bases: bool = True) -> bool:
    classes = found.__mro__ if with_bases else [found]
    return any(f"{each.__module__}.".startswith(f"pymoo.{name}") for each in classes for name in names)


def _needs_directions(found: type) -> bool:
    """Whether `ref_dirs` is a parameter, of the class or of a base to which it hands all its keywords."""
    for base in (each for each in found.__mro__[:-1] if "__init__" in vars(each)):
        parameters = inspect.signature(vars(base)["__init__"]).parameters
        hands_on = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
        if "ref_dirs" in parameters or base.__module__.startswith("pymoo.") or not hands_on:
            return "ref_dirs" in parameters
    return False


def _guard_crowding(crowding: Any) -> None:
    """The crowding measures of GDE3's variants fail where designs share values, as ours often do."""
    if not getattr(crowding, "filter_out_duplicates", False):
        return
    # The compiled pruning measure can crash the whole process.
    measure = calc_pcd if name_of(crowding.function) == "calc_pcd" else crowding.function

    def guarded(points: FloatArray, **options: Any) -> Any:
        return measure(points, **options) if len(points) > points.shape[1] else np.full(len(points), np.inf)

    crowding.function = guarded


def _directions(objectives: int, most: int) -> FloatArray:
    """Das and Dennis's even grid, as fine as the population allows."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while math.comb(partitions + objectives, objectives - 1) <= most:
        partitions += 1
    return np.asarray(get_reference_directions("das-dennis", objectives, n_partitions=partitions))
