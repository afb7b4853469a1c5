"""Where the verdict on a transfer comes from: a surrogate's chart, the cache, or for the time being a guess."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.chronological.circuit import Circuit
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.sketches import FEATURES, Sketches, features_of
from feederopt.reliability.chronological.supply import CHARTED, QUESTIONS, Supply
from feederopt.reliability.chronological.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts, key_of, look_up

NO_CHART: Verdicts = np.zeros((0, 0, 0), np.int8)
"""A *chart* has a verdict, or UNKNOWN, for each cell of an even grid over the features."""


@by_reference
class Questions(NamedTuple):
    """Transfers with no verdict yet, and what was assumed of each in the meantime."""

    moment: IntArray
    key: Keys
    topology: Keys
    guess: Verdicts
    levels: FloatArray
    features: FloatArray


def room_for_questions(count: int, classes: int) -> Questions:
    key, topology = np.empty((2, count), np.uint64)
    levels, features = np.empty((count, classes)), np.empty((count, len(FEATURES)))
    return Questions(np.empty(count, np.int64), key, topology, np.empty(count, np.int8), levels, features)


@by_reference
class Checks(NamedTuple):
    circuit: Circuit
    chart: Verdicts
    known: Keys
    sketches: Sketches
    questions: Questions
    stop_at: Keys
    """One entry: 0, or the key of a question at which to leave the supply as it stands, to read its topology."""


@inline_kernel
def judge(layout: Layout, checks: Checks, supply: Supply, root: int) -> int:
    """The verdict on all that `root` supplies, or UNKNOWN at the place to stop."""
    if not checks.circuit.is_checked:
        return FITS
    if len(checks.chart):
        current, voltage, losses = features_of(layout, checks.circuit, checks.sketches, supply, root)
        shape = checks.chart.shape
        verdict = checks.chart[_cell(current, shape[0]), _cell(voltage, shape[1]), _cell(losses, shape[2])]
        if verdict != UNKNOWN:
            supply.sizes[CHARTED] += 1
            return int(verdict)
    return _look_up_or_ask(layout, checks, supply, root)


@inner_kernel
def _cell(feature: float, cells: int) -> np.uint64:
    return min(uint(np.int64((feature + 1) * (0.5 * cells))), uint(cells - 1))


@inner_kernel
def _look_up_or_ask(layout: Layout, checks: Checks, supply: Supply, root: int) -> int:
    """A verdict that is not known is guessed and noted as a question, so that flows can be solved in batches."""
    key, questions = key_of(supply.root_key[uint(root)], supply.levels), checks.questions
    if key == checks.stop_at[0]:
        return UNKNOWN
    verdict = look_up(checks.known, key)
    if verdict == UNKNOWN:
        row = min(supply.sizes[QUESTIONS], len(questions.key) - 1)
        features = current, voltage, _ = features_of(layout, checks.circuit, checks.sketches, supply, root)
        verdict = OVERLOAD if current < 0 else VOLTAGE if voltage < 0 else FITS
        questions.key[row], questions.topology[row], questions.guess[row] = key, supply.root_key[root], verdict
        for load_class, level in enumerate(supply.levels):
            questions.levels[row, load_class] = level
        for column, feature in enumerate(features):
            questions.features[row, column] = feature
        supply.sizes[QUESTIONS] += 1
    return verdict
