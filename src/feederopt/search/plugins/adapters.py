"""Runs algorithms that were written for pymoo or DEAP and know nothing of feederopt."""

import inspect
from collections.abc import Callable
from typing import Any

from pymoo.core.algorithm import Algorithm as PymooAlgorithm

from feederopt.errors import InputError, suggestion
from feederopt.placement.deap_toolbox import deap_toolbox
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.evolution import OPERATOR_BASES, evolve
from feederopt.search.plugins.global_random import seeded_global_random
from feederopt.search.plugins.loading import make_operator
from feederopt.search.state import Search

_DEFAULT_EVALUATIONS = 20_000


class PymooClass(Algorithm):
    arguments: dict[str, Any]
    build: Callable[..., Any]

    def instance(self) -> Any:
        operators = {
            role: make_operator(self.arguments[role], base)
            for role, base in OPERATOR_BASES.items()
            if role in self.arguments
        }
        return self.build(**self.arguments | operators)

    def run(self, search: Search) -> None:
        search.default_budget(_DEFAULT_EVALUATIONS)
        evolve(search, self.instance(), search.pymoo_problem())


class DeapLoop(Algorithm):
    arguments: dict[str, Any]
    loop: Callable[..., Any]

    def run(self, search: Search) -> None:
        search.default_budget(_DEFAULT_EVALUATIONS)
        with seeded_global_random(search.new_seed()):
            self.loop(deap_toolbox(search.scorer, score=search.score), **self.arguments)


def adapted(name: str, found: Any, arguments: dict[str, Any]) -> Algorithm:
    try:
        if isinstance(found, type) and issubclass(found, PymooAlgorithm):
            _check_known(name, found, arguments)
            algorithm = PymooClass(build=found, arguments=arguments)
            algorithm.instance()
            return algorithm
        if inspect.isfunction(found):
            inspect.signature(found).bind("toolbox", **arguments)
            return DeapLoop(loop=found, arguments=arguments)
    except TypeError as error:
        raise InputError(f"algorithm {name}: {error}.") from error
    raise InputError(
        f"{name} is no algorithm: expected a subclass of feederopt.Algorithm or of pymoo's Algorithm, "
        "or a function that takes a DEAP toolbox."
    )


def _check_known(name: str, found: type, arguments: dict[str, Any]) -> None:
    """pymoo takes any keyword without a word, so a misspelt one would be lost."""
    initialisers = [vars(base)["__init__"] for base in found.__mro__[:-1] if "__init__" in vars(base)]
    known = {key for initialiser in initialisers for key in inspect.signature(initialiser).parameters}
    if unknown := sorted(arguments.keys() - known):
        raise InputError(*(f"algorithm {name}: {key} is not a parameter.{suggestion(key, known)}" for key in unknown))
