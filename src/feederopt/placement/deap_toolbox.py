"""Placement as a DEAP toolbox."""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from deap import base, tools

from feederopt.arrays import Genes
from feederopt.placement.scorer import Scorer, Scores, scorer_for
from feederopt.placement.space import DesignSpace
from feederopt.problem import Problem

Chromosome = Sequence[int]


class Fitness(base.Fitness):
    """(violation, cost). DEAP compares them in that order, so any feasible design beats any other."""

    weights = (-1.0, -1.0)


class Individual(list[int]):
    """Two parts of one length: whether each candidate holds a device, and then which of its options that is."""

    def __init__(self, values: Iterable[int] = ()) -> None:
        super().__init__(values)
        self.fitness = Fitness()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = type(self)(self)
        twin.fitness.wvalues = self.fitness.wvalues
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
    score: Callable[[Genes], Scores] | None = None,
) -> Any:
    """A placement problem as a DEAP toolbox, for an evolutionary loop of your own.

    The operators draw from Python's `random`, as is DEAP's way. A fitness is (violation, cost), compared in that order.

    Args:
        problem: The network, with its costs, candidates and constraints; or a search's `scorer`.
        method: "analytic" or "montecarlo". By default it is analytic unless the problem needs simulation.
        years: How many years Monte Carlo simulates. All designs are scored on this one history.
        seed: The seed of that history.
        score: Scores populations in place of the problem. With `search.score`, they count toward that search.

    Returns:
        A toolbox with `individual`, `population`, `mate`, `mutate`, `select`, `evaluate` and `map`, and with `genes`
        and `decode`, which give an individual's options and its devices. `toolbox.map(toolbox.evaluate, individuals)`
        scores them all in one call.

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
        problem = scorer_for(problem, method, years, seed)
    space, score_genes, toolbox = problem.space, score or problem.score, base.Toolbox()
    last_kinds = (space.option_counts - 2).clip(0).tolist()

    def individual(density: float = 0.1) -> Individual:
        draw = random.random
        changed = [draw() < density for _ in last_kinds]
        present = [int(change != bool(old)) for change, old in zip(changed, space.installed, strict=True)]
        kinds = [0 if old else random.randint(0, last) for old, last in zip(space.installed, last_kinds, strict=True)]
        return Individual(present + kinds)

    def mutate(individual: Individual, indpb: float = 0.01) -> tuple[Individual]:
        # DEAP's mutFlipBit and mutUniformInt, but those look up `random.random` for each gene, which a search slows.
        draw = random.random
        for gene in range(len(last_kinds)):
            if draw() < indpb:
                individual[gene] = int(not individual[gene])
        for gene, last in enumerate(last_kinds, start=len(last_kinds)):
            if draw() < indpb:
                individual[gene] = random.randint(0, last)
        return (individual,)

    def evaluate_all(individuals: Sequence[Chromosome]) -> list[tuple[float, float]]:
        scores = score_genes(genes_of(space, individuals))
        return list(zip(scores.violation.tolist(), scores.objective.tolist(), strict=True))

    def batched_map(function: Callable[..., Any], *items: Iterable[Any]) -> list[Any]:
        is_ours = function is our_evaluate
        return evaluate_all(list(*items)) if is_ours else list(map(function, *items))

    toolbox.register("individual", individual)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", mutate)
    toolbox.register("select", tools.selTournament, tournsize=2)
    toolbox.register("evaluate", lambda individual: evaluate_all([individual])[0])
    toolbox.register("map", batched_map)
    toolbox.register("genes", lambda individual: genes_of(space, [individual])[0])
    toolbox.register("decode", lambda individual: space.decode(toolbox.genes(individual)))
    our_evaluate = toolbox.evaluate
    return toolbox
