"""The algebra of a chain, given the rates or one-step probabilities between different states.

A discrete chain P has the same long run and mean passage times as the continuous one with generator P − I.
States are eliminated without subtraction (Grassmann, Taksar and Heyman), so that a probability of 1e-20 keeps
its digits where a general linear solver gives noise.
"""

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from feederopt.arrays import BoolArray, FloatArray


def closed_classes(rates: FloatArray) -> list[BoolArray]:
    """Each group of states that reach one another and nothing else."""
    count, label = connected_components(rates > 0, connection="strong")
    groups = (label == group for group in range(count))
    return [members for members in groups if not rates[members][:, ~members].any()]


def long_run(rates: FloatArray, initial: FloatArray) -> FloatArray:
    """The share of all time that is spent in each state."""
    classes = closed_classes(rates)
    shares = np.zeros(len(rates))
    for members, chance in zip(classes, initial @ ending_chances(rates, classes), strict=True):
        shares[members] = chance * _stationary(rates[members][:, members])
    return shares


def ending_chances(rates: FloatArray, classes: list[BoolArray]) -> FloatArray:
    """[state, class]: the chance of ending in each closed class."""
    chances = np.column_stack(classes).astype(float)
    passing = ~np.any(classes, axis=0)
    chances[passing] = _gathered_before_leaving(rates, passing, rates[passing] @ chances)
    return chances


def mean_time_to(rates: FloatArray, targets: BoolArray) -> FloatArray:
    """From each state; infinite where the targets may never be reached."""
    stopped = rates * ~targets[:, None]
    classes = closed_classes(stopped)
    elsewhere = [not targets[members].any() for members in classes]
    may_miss = ending_chances(stopped, classes)[:, elsewhere].any(axis=1)
    times, on_the_way = np.where(may_miss, np.inf, 0.0), ~may_miss & ~targets
    times[on_the_way] = _gathered_before_leaving(rates, on_the_way, np.ones((on_the_way.sum(), 1)))[:, 0]
    return times


def probabilities_at(rates: FloatArray, initial: FloatArray, time: float, discrete: bool) -> FloatArray:
    generator = rates - np.diag(rates.sum(axis=1))
    if discrete:
        moves, halvings = np.linalg.matrix_power((np.eye(len(rates)) + generator).clip(0), int(time)), 0
    else:
        halvings = int(np.ceil(np.log2(max(time * rates.sum(axis=1).max(), 1))))
        moves = expm(generator * time * 0.5**halvings).clip(0)
    for _ in range(halvings):
        # Squaring here, not in expm, lets each row be brought back to 1 before its error doubles.
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    reached = initial @ moves
    return np.asarray(reached / reached.sum())


def _stationary(rates: FloatArray) -> FloatArray:
    """Of a chain in which every state reaches every other."""
    rates, shares = rates.copy(), np.ones(len(rates))
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    for state in range(1, len(rates)):
        shares[state] = shares[:state] @ rates[:state, state]
        shares[: state + 1] /= shares[: state + 1].sum()
    return shares


def _gathered_before_leaving(rates: FloatArray, inside: BoolArray, income: FloatArray) -> FloatArray:
    """From each state inside, the expected sum of incomes per unit of time until the chain first leaves."""
    within, leaving, gathered = rates[inside][:, inside], rates[inside][:, ~inside].sum(axis=1), income.copy()
    outflow = np.zeros(len(within))
    for last in reversed(range(len(within))):
        outflow[last] = within[last, :last].sum() + leaving[last]
        through = within[:last, last] / outflow[last]
        within[:last, :last] += np.outer(through, within[last, :last])
        leaving[:last] += through * leaving[last]
        gathered[:last] += np.outer(through, gathered[last])
    for state in range(len(within)):
        gathered[state] = (gathered[state] + within[state, :state] @ gathered[:state]) / outflow[state]
    return gathered
