"""Placement as a DEAP toolbox."""

import copy
import random
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from deap import base, tools

from feederopt.arrays import Genes
from feederopt.errors import InputError
from feederopt.evaluation import as_surrogate
from feederopt.network.devices import Design
from feederopt.placement.objectives import MeasureChoice
from feederopt.placement.scorer import Scorer, Scores, scorer_for
from feederopt.placement.space import DesignSpace
from feederopt.problem import Problem

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate

Chromosome = Sequence[int]


class Fitness(base.Fitness):
    """(violation, objective). DEAP compares them in that order, so any feasible design beats any other."""

    weights = (-1.0, -1.0)


class Individual(list[int]):
    """Two parts of one length: whether each candidate holds a device, and then which of its options that is."""

    def __init__(self, values: Iterable[int] = ()) -> None:
        super().__init__(values)
        self.fitness = Fitness()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The default would copy each gene by a call of its own.
        twin = memo[id(self)] = list.__new__(type(self))
        twin.extend(self)
        vars(twin).update({name: copy.deepcopy(value, memo) for name, value in vars(self).items()})
        return twin


def genes_of(space: DesignSpace, individuals: Sequence[Chromosome]) -> Genes:
    present, kind = np.hsplit(np.array(individuals, dtype=np.int64).reshape(-1, 2 * len(space)), 2)
    return space.as_genes((present != 0) * (1 + kind.clip(0)))


def rewrite(individual: list[int], genes: Genes) -> None:
    """Make an individual decode to these genes. The kinds of empty candidates stay, as hidden variety."""
    kinds = np.where(genes > 0, genes.astype(np.int64) - 1, individual[len(genes) :])
    individual[:] = [*(genes > 0).astype(int).tolist(), *kinds.tolist()]


def deap_toolbox(
    problem: Problem | Scorer,
    *,
    method: str | None = None,
    years: int | None = None,
    seed: int = 0,
    objective: MeasureChoice | None = None,
    constraints: Sequence[MeasureChoice] | None = None,
    surrogate: "str | Path | Surrogate | None" = None,
    score: Callable[[Genes], Scores] | None = None,
) -> Any:
    """A placement problem as a DEAP toolbox, for an evolutionary loop of your own.

    The operators draw from Python's `random`, as is DEAP's way. A fitness is (violation, objective), compared in that
    order.

    Args:
        problem: The network, with its costs, candidates and constraints; or a search's `scorer`.
        method: "analytic" or "montecarlo". By default it is analytic unless the problem needs simulation.
        years: How many years Monte Carlo simulates. All designs are scored on this one history.
        seed: The seed of that history.
        objective: What to minimise in place of the problem's objective: a measure such as "saidi", or a function of a
            batch's scores that returns a number for each design, also as `file.py:NAME`.
        constraints: More such functions, each met where it is 0 or less.
        surrogate: A classifier that takes part in the fitness, as in `optimize`.
        score: Scores populations in place of the problem. With `search.score`, they count toward that search.

    Returns:
        A toolbox with `individual`, `population`, `mate`, `mutate`, `select`, `evaluate` and `map`, and with `genes`
        and `decode`, which give an individual's options and its devices. `toolbox.map(toolbox.evaluate, individuals)`
        scores them all in one call. The `map` of a pool of processes can be registered in its place.

    Raises:
        InputError: An argument is wrong, or the method cannot serve this problem.

    Example:
        >>> import feederopt as fo
        >>> toolbox = fo.deap_toolbox(fo.load_problem("four-load"))
        >>> unchanged = toolbox.individual(density=0)
        >>> violation, cost = toolbox.evaluate(unchanged)
        >>> violation, round(cost)
        (0.0, 57211)
    """
    if isinstance(problem, Problem):
        problem = scorer_for(problem, method, years, seed, surrogate=as_surrogate(surrogate))
    if score and (objective or constraints):
        raise InputError("score has its own objective and constraints, so give either it or them.")
    problem = problem.with_goal(objective, constraints)
    return _Toolbox(_Operators(problem.space, score or problem.score), is_counted=score is not None)


class _Operators:
    """Methods and not closures, so that a pool of processes can pickle them."""

    def __init__(self, space: DesignSpace, score: Callable[[Genes], Scores]) -> None:
        self._space, self._score = space, score
        self._last_kinds: list[int] = (space.option_counts - 2).clip(0).tolist()

    def individual(self, density: float = 0.1) -> Individual:
        draw, installed, last_kinds = random.random, self._space.installed, self._last_kinds
        changed = [draw() < density for _ in last_kinds]
        present = [int(change != bool(old)) for change, old in zip(changed, installed, strict=True)]
        kinds = [0 if old else random.randint(0, last) for old, last in zip(installed, last_kinds, strict=True)]
        return Individual(present + kinds)

    def mutate(self, individual: Individual, indpb: float = 0.01) -> tuple[Individual]:
        # DEAP's mutFlipBit and mutUniformInt, but those look up `random.random` for each gene, which a search slows.
        draw, last_kinds = random.random, self._last_kinds
        for gene in range(len(last_kinds)):
            if draw() < indpb:
                individual[gene] = int(not individual[gene])
        for gene, last in enumerate(last_kinds, start=len(last_kinds)):
            if draw() < indpb:
                individual[gene] = random.randint(0, last)
        return (individual,)

    def evaluate(self, individual: Chromosome) -> tuple[float, float]:
        return self.evaluate_all([individual])[0]

    def evaluate_all(self, individuals: Sequence[Chromosome]) -> list[tuple[float, float]]:
        scores = self._score(genes_of(self._space, individuals))
        return list(zip(scores.violation.tolist(), scores.objective.tolist(), strict=True))

    def genes(self, individual: Chromosome) -> Genes:
        return np.asarray(genes_of(self._space, [individual])[0])

    def decode(self, individual: Chromosome) -> Design:
        return self._space.decode(self.genes(individual))

    def map(self, otherwise: Callable[..., Any], function: Callable[..., Any], *items: Any, **options: Any) -> Any:
        """Scores all individuals in one call. Any other function is left to `otherwise`."""
        if getattr(function, "func", None) == self.evaluate:
            return self.evaluate_all(list(items[0]))
        return list(otherwise(function, *items, **options))


class _Toolbox(base.Toolbox):
    _is_counted = False

    def __init__(self, operators: _Operators, is_counted: bool) -> None:
        super().__init__()
        for name in ("individual", "mutate", "evaluate", "genes", "decode"):
            self.register(name, getattr(operators, name))
        self.register("population", tools.initRepeat, list, self.individual)
        self.register("mate", tools.cxTwoPoint)
        self.register("select", tools.selTournament, tournsize=2)
        self.register("map", operators.map, map)
        self._operators, self._is_counted = operators, is_counted

    def register(self, alias: str, function: Callable[..., Any], *args: Any, **kargs: Any) -> None:
        # A search cannot count or remember what other processes score, so its designs stay out of a pool.
        if alias == "map" and self._is_counted:
            function, args, kargs = self._operators.map, (partial(function, *args, **kargs),), {}
        super().register(alias, function, *args, **kargs)
