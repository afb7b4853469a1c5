"""Picks up stranded zones over ties, as far as capacities and power-flow verdicts allow."""

from typing import NamedTuple

import numpy as np

from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.reliability.chronological.circuit import Circuit
from feederopt.reliability.chronological.estimate import estimate
from feederopt.reliability.chronological.layout import Keys, Layout
from feederopt.reliability.chronological.supply import (
    ATTEMPTS,
    NO_TIE,
    QUESTIONS,
    REFUSALS,
    STRANDED,
    TIES_CLOSED,
    ZONES_PICKED,
    Supply,
)
from feederopt.reliability.chronological.verdicts import (
    FITS,
    OVER_CAPACITY,
    UNKNOWN,
    Questions,
    key_of,
    look_up,
)

_TRIED = -1


@by_reference
class Checks(NamedTuple):
    circuit: Circuit
    known: Keys
    questions: Questions
    stop_at: Keys
    """One entry: 0, or the key of a question at which to leave the supply as it stands, to read its topology."""


@inner_kernel
def transfer(layout: Layout, checks: Checks, supply: Supply) -> None:
    """Whole islands first, by any tie. Then a part of one, and round again."""
    ties, count = layout.ties, 0
    for offer in range(2 * len(ties.key)):
        zone = ties.zone[offer // 2, offer % 2]
        if zone >= 0 and supply.root[zone] == STRANDED and ties.first_step[offer // 2] <= supply.step[zone]:
            supply.offers[count] = offer
            count += 1
    whole, at, progressed = True, 0, False
    while at < count:
        offer = supply.offers[at]
        picked = _try_offer(layout, checks, supply, offer, whole) if offer != _TRIED else 0
        if picked < 0:
            return
        if not whole and _is_live(layout, supply, offer):
            supply.offers[at] = _TRIED
        progressed, at = progressed or picked > 0, at + 1
        if progressed and (at == count or not whole):
            whole, at, progressed = True, 0, False
        elif at == count and whole and supply.sizes[REFUSALS]:
            whole, at = False, 0


@inner_kernel
def _is_live(layout: Layout, supply: Supply, offer: int) -> bool:
    if offer == _TRIED:
        return False
    fed, feeding = layout.ties.zone[offer // 2, offer % 2], layout.ties.zone[offer // 2, 1 - offer % 2]
    return bool(supply.root[fed] == STRANDED and (feeding < 0 or supply.root[feeding] >= 0))


@inner_kernel
def _try_offer(layout: Layout, checks: Checks, supply: Supply, offer: int, whole: bool) -> int:
    """The number of zones that one end of a tie picks up, or -1 if stopped. Short of `whole`, switch by switch."""
    if not _is_live(layout, supply, offer):
        return 0
    tie, feeding = offer // 2, layout.ties.zone[offer // 2, 1 - offer % 2]
    root = len(supply.is_hit) + tie if feeding < 0 else supply.root[feeding]
    supply.feeding_tie[tie] = NO_TIE if feeding < 0 else supply.tie[feeding]
    supply.carried_kw[tie] = supply.carried_kvar[tie] = 0.0
    supply.closed[supply.sizes[TIES_CLOSED]] = offer
    supply.sizes[TIES_CLOSED] += 1
    supply.frontier[0], waiting, done, total = layout.ties.zone[tie, offer % 2], 1, 0, 0
    while done < waiting:
        further = _flood(layout, supply, supply.frontier[done], root, tie, whole, waiting)
        added_kw = _book(layout, supply, root, tie, 1)
        verdict = _judge(layout, checks, supply, root, tie)
        if verdict == UNKNOWN:
            return -1
        row = min(supply.sizes[ATTEMPTS], len(supply.attempts) - 1)
        for column, value in enumerate((float(tie), added_kw, 1.0 * whole, float(verdict))):
            supply.attempts[row, column] = value
        supply.sizes[ATTEMPTS] += 1
        if verdict == FITS:
            waiting, total = further, total + supply.sizes[ZONES_PICKED]
        else:
            supply.sizes[REFUSALS] |= 1 << verdict
            _book(layout, supply, root, tie, -1)
        done += 1
    supply.sizes[TIES_CLOSED] -= total == 0
    return total


@inner_kernel
def _flood(layout: Layout, supply: Supply, start: int, root: int, tie: int, whole: bool, waiting: int) -> int:
    """Pick the stranded zones around `start`. Unless `whole`, those beyond a switch join the frontier instead."""
    parent, done, count = layout.patterns.parent, 0, 1
    supply.picked[0], supply.root[start], supply.tie[start] = start, root, tie
    while done < count:
        zone = supply.picked[done]
        done += 1
        device = zone
        while device < layout.end[zone]:
            other = parent[zone] if device == zone else device
            if other >= 0 and supply.root[other] == STRANDED:
                if whole or layout.patterns.first_step[device] > supply.step[zone]:
                    supply.picked[count], supply.root[other], supply.tie[other] = other, root, tie
                    count += 1
                else:
                    supply.frontier[waiting] = other
                    waiting += 1
            device = zone + 1 if device == zone else layout.end[device]
    supply.sizes[ZONES_PICKED] = count
    return waiting


@inner_kernel
def _book(layout: Layout, supply: Supply, root: int, tie: int, sign: int) -> float:
    """Put the picked zones on every tie between them and their root, or take them off and strand them again."""
    kw, kvar, key = 0.0, 0.0, np.uint64(0)
    for zone in supply.picked[: supply.sizes[ZONES_PICKED]]:
        key += layout.key[zone] * layout.ties.key[tie]
        for load_class in range(len(supply.levels)):
            kw += layout.kw[zone, load_class] * supply.levels[load_class]
            kvar += layout.kvar[zone, load_class] * supply.levels[load_class]
        if sign < 0:
            supply.root[zone], supply.tie[zone] = STRANDED, NO_TIE
    supply.root_key[root] = supply.root_key[root] + key if sign > 0 else supply.root_key[root] - key
    while tie != NO_TIE:
        supply.carried_kw[tie] += sign * kw
        supply.carried_kvar[tie] += sign * kvar
        tie = supply.feeding_tie[tie]
    return kw


@lean_kernel
def _judge(layout: Layout, checks: Checks, supply: Supply, root: int, tie: int) -> int:
    """A verdict that is not known is guessed and noted as a question, so that flows can be solved in batches."""
    attempt = min(supply.sizes[ATTEMPTS], len(supply.attempts) - 1)
    while tie != NO_TIE:
        if supply.carried_kw[tie] > layout.ties.capacity_kw[tie] * (1 + 1e-9):
            supply.attempts[attempt, -1] = tie
            return OVER_CAPACITY
        tie = supply.feeding_tie[tie]
    if not checks.circuit.is_checked:
        return FITS
    key, questions = key_of(supply.root_key[root], supply.levels), checks.questions
    supply.attempt_keys[attempt] = key
    if key == checks.stop_at[0]:
        return UNKNOWN
    verdict = look_up(checks.known, key)
    if verdict == UNKNOWN:
        row = min(supply.sizes[QUESTIONS], len(questions.key) - 1)
        verdict = estimate(layout, checks.circuit, supply, root, questions.features[row])
        questions.key[row], questions.topology[row], questions.guess[row] = key, supply.root_key[root], verdict
        supply.sizes[QUESTIONS] += 1
    return verdict
