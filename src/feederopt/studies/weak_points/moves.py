"""Scores moves: the designs that differ from the installed one at a single position."""

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.compiled import lean_kernel, map_in_threads
from feederopt.placement.kernel import SUMS, add_feeder_sums
from feederopt.placement.scorer import Scorer, Scores
from feederopt.placement.space import Catalogue, DesignSpace
from feederopt.reliability.analytic.kernel import Tables, Workspace

_MOVES_A_TASK = 4096
# Scoring a device takes about as long as passing over this many empty slots.
SLOTS_A_DEVICE = 50


def scores_of_moves(scorer: Scorer, genes: IntArray, options: IntArray) -> Scores:
    """Only the feeder that a move changes is scored again."""
    space = scorer.space
    feeders, changes = _feeders_of(space, genes), np.zeros((len(genes), SUMS))

    def score(first: int) -> None:
        rows = slice(first, first + _MOVES_A_TASK)
        moves = np.column_stack([feeders[rows], genes[rows], options[rows]])
        work = scorer.new_workspace()
        _score_moves(space.catalogue, scorer.tables, work, space.installed.copy(), moves, np.zeros(SUMS), changes[rows])

    list(map_in_threads(score, range(0, len(genes), _MOVES_A_TASK)))
    return scorer.scores_of(scorer.sums(space.installed[None].copy()) + changes)


def effort_of_moves(space: DesignSpace, genes: IntArray) -> float:
    """A measure of how long `scores_of_moves` would take: the number of slots that it would pass over."""
    devices = np.bincount(_feeders_of(space, np.flatnonzero(space.installed)), minlength=len(space.slots))
    feeders = _feeders_of(space, genes)
    return float((np.diff(space.slots.feeder_start)[feeders] + SLOTS_A_DEVICE * devices[feeders]).sum())


def _feeders_of(space: DesignSpace, genes: IntArray) -> IntArray:
    return space.problem.network.feeder_of(space.positions[genes] // 2)


@lean_kernel
def _score_moves(
    catalogue: Catalogue,
    tables: Tables,
    work: Workspace,
    design: Genes,
    moves: IntArray,
    unchanged: FloatArray,
    changes: FloatArray,
) -> None:
    for move in range(len(moves)):
        feeder, gene, option = moves[move, 0], moves[move, 1], moves[move, 2]
        if move == 0 or feeder != moves[move - 1, 0]:
            unchanged[:] = 0.0
            add_feeder_sums(catalogue, tables, work, design, feeder, unchanged)
        installed, design[gene] = design[gene], option
        add_feeder_sums(catalogue, tables, work, design, feeder, changes[move])
        design[gene] = installed
        for column in range(len(unchanged)):
            changes[move, column] -= unchanged[column]
