"""Compiled local search. Each move re-scores only the feeder it changes, and counts as one evaluation.

A design carries the effect on cost and limits that each single change had when last tried. Only candidates near a
change are tried again, and remembered effects suggest which two changes to make together when a limit blocks one alone.
"""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, Genes, IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.placement.kernel import BREACHES, EXCESS_IN_SERIES, LIMITED_ON_FEEDERS, add_feeder_sums, feeder_excess
from feederopt.placement.scorer import Criteria
from feederopt.placement.space import Catalogue
from feederopt.reliability.analytic.kernel import Tables, Workspace
from feederopt.search.operators.neighbours import Neighbourhood, option_like

QUEUE_START, QUEUE_LENGTH, EVALUATIONS_LEFT, IS_AT_KNOWN_OPTIMUM, HELD = range(5)
"""The entries of `WorkingDesign.counters`. HELD is a new device that stays while the rest adapts to it, or -1."""

_SAMPLED_IN_A_ZONE = 12


@by_reference
class Inputs(NamedTuple):
    """What a descent reads, and its workspace."""

    catalogue: Catalogue
    tables: Tables
    criteria: Criteria
    near: Neighbourhood
    slot_parent: IntArray
    slot_of_gene: IntArray
    feeder_of_gene: IntArray
    blocked_moves_tried: int
    """How many savings that a limit blocks are tried together with a change that makes room."""
    work: Workspace
    trial_sums: FloatArray
    """A row for each of the two feeders that a move can touch."""
    trial_effect: FloatArray


@by_reference
class WorkingDesign(NamedTuple):
    """A design that is being improved, with the queue of candidates that are still to be tried."""

    genes: Genes
    feeder_sums: FloatArray
    values: FloatArray
    """The criteria: the objective, and then each limit's violation."""
    effects: FloatArray
    """[candidate, option, criterion]; infinite in the objective for a change not worth remembering."""
    queue: IntArray
    is_queued: BoolArray
    counters: IntArray
    known_optimum: Genes
    """A local optimum known already, so that there is no need to go on from it."""


@lean_kernel
def score_feeders(inputs: Inputs, design: WorkingDesign, feeders: IntArray) -> None:
    for feeder in feeders:
        _score(inputs, design, feeder, design.feeder_sums[feeder])
    _add_up(inputs, design)


@lean_kernel
def descend(inputs: Inputs, design: WorkingDesign) -> bool:
    """Go on until no move helps, and return True, or until the evaluations run out. It can be resumed."""
    counters = design.counters
    while counters[EVALUATIONS_LEFT] > 0:
        if counters[IS_AT_KNOWN_OPTIMUM]:
            return True
        if counters[QUEUE_LENGTH]:
            gene = design.queue[counters[QUEUE_START]]
            counters[QUEUE_START] = (counters[QUEUE_START] + 1) % len(design.queue)
            counters[QUEUE_LENGTH] -= 1
            _try_options(inputs, design, gene)
            slid_to = _try_slides(inputs, design, gene)
            while slid_to >= 0:
                slid_to = _try_slides(inputs, design, slid_to)
            design.is_queued[gene] = False
        elif not _try_exchanges(inputs, design):
            if counters[HELD] < 0:
                return bool(counters[EVALUATIONS_LEFT] > 0)
            design.is_queued[counters[HELD]] = False
            _enqueue(design, counters[HELD], True)
            counters[HELD] = -1
    return False


@lean_kernel
def enqueue_changes(inputs: Inputs, design: WorkingDesign, changed: IntArray, others: IntArray) -> None:
    """The changed candidates come last, so that their surroundings adapt before they can be undone.

    The held one waits even longer, until nothing else helps.
    """
    for gene in changed:
        design.is_queued[gene] = True
    for gene in changed:
        _enqueue_around(inputs, design, gene)
    for gene in others:
        _enqueue(design, gene, False)
    for gene in changed:
        if gene != design.counters[HELD]:
            design.is_queued[gene] = False
            _enqueue(design, gene, False)


@inner_kernel
def _enqueue(design: WorkingDesign, gene: int, is_urgent: bool) -> None:
    counters, size = design.counters, len(design.queue)
    if not design.is_queued[gene]:
        counters[QUEUE_START] = (counters[QUEUE_START] + size - is_urgent) % size
        design.queue[(counters[QUEUE_START] + (0 if is_urgent else counters[QUEUE_LENGTH])) % size] = gene
        counters[QUEUE_LENGTH] += 1
        design.is_queued[gene] = True


@inner_kernel
def _enqueue_around(inputs: Inputs, design: WorkingDesign, gene: int) -> None:
    """Queue the zones on both sides of a candidate, with the devices at their edges."""
    catalogue, changed = inputs.catalogue, inputs.slot_of_gene[gene]
    top = inputs.slot_parent[changed]
    while not catalogue.model_at[top, design.genes[catalogue.gene_of_slot[top]]]:
        top = inputs.slot_parent[top]
    slot, slot_end, empty, count = top, inputs.tables.topology.slot_end, inputs.work.zones.path, 0
    while slot < slot_end[top]:
        other = catalogue.gene_of_slot[slot]
        has_device = catalogue.model_at[slot, design.genes[other]] != 0
        if inputs.slot_of_gene[other] == slot:
            if has_device or slot == changed:
                # Devices first: they are few, and each time one moves, its zones have to be searched again.
                _enqueue(design, other, has_device)
            else:
                empty[count] = other
                count += 1
        slot = slot_end[slot] if has_device and slot != top and slot != changed else slot + 1
    # A sample of a large zone will do, since a device that lands near the best place slides there.
    stride = 1 + count // _SAMPLED_IN_A_ZONE
    for at in range(design.counters[EVALUATIONS_LEFT] % stride, count, stride):
        _enqueue(design, empty[at], False)


@inner_kernel
def _score(inputs: Inputs, design: WorkingDesign, feeder: int, sums: FloatArray) -> None:
    for column in range(len(sums)):
        sums[column] = 0.0
    add_feeder_sums(inputs.catalogue, inputs.tables, inputs.work, design.genes, feeder, sums)


@inner_kernel
def _add_up(inputs: Inputs, design: WorkingDesign) -> None:
    weights = inputs.criteria.weights
    for criterion in range(len(design.values)):
        value = inputs.criteria.offsets[criterion]
        for feeder in range(len(design.feeder_sums)):
            for column in range(len(weights)):
                value += design.feeder_sums[feeder, column] * weights[column, criterion]
        design.values[criterion] = value


@inner_kernel
def _violation(values: FloatArray, effect: FloatArray, share: float) -> float:
    total = 0.0
    for limit in range(1, len(values)):
        total += max(values[limit] + share * effect[limit], 0.0)
    return total


@inner_kernel
def _try_move(inputs: Inputs, design: WorkingDesign, gene: int, option: int, second: int, second_option: int) -> bool:
    """Set two candidates, which may be one and the same, and keep the change if it helps."""
    genes, effect, weights = design.genes, inputs.trial_effect, inputs.criteria.weights
    for criterion in range(len(effect)):
        effect[criterion] = 0.0
    if design.counters[EVALUATIONS_LEFT] <= 0:
        return False
    design.counters[EVALUATIONS_LEFT] -= 1
    before = genes[gene], genes[second]
    genes[gene], genes[second] = option, second_option
    feeders = inputs.feeder_of_gene[gene], inputs.feeder_of_gene[second]
    touched, added_excess = 1 + (feeders[0] != feeders[1]), 0.0
    for row in range(touched):
        new, old = inputs.trial_sums[row], design.feeder_sums[feeders[row]]
        _score(inputs, design, feeders[row], new)
        added_excess += new[EXCESS_IN_SERIES] - old[EXCESS_IN_SERIES] + new[BREACHES] - old[BREACHES]
        for column in range(len(new)):
            for criterion in range(len(effect)):
                effect[criterion] += (new[column] - old[column]) * weights[column, criterion]
    violation, new_violation = _violation(design.values, effect, 0.0), _violation(design.values, effect, 1.0)
    saves = effect[0] < -1e-12 * abs(design.values[0])
    if not (new_violation < violation * (1 - 1e-9) or (new_violation <= violation and saves)):
        genes[gene], genes[second] = before
        effect[0] = np.inf if added_excess > 0 else effect[0]
        return False
    for row in range(touched):
        for column in range(inputs.trial_sums.shape[1]):
            design.feeder_sums[feeders[row], column] = inputs.trial_sums[row, column]
    _add_up(inputs, design)
    differences = 0
    for other in range(len(genes)):
        differences += genes[other] != design.known_optimum[other]
    design.counters[IS_AT_KNOWN_OPTIMUM] = differences == 0
    _enqueue_around(inputs, design, gene)
    if second != gene:
        _enqueue_around(inputs, design, second)
    return True


@inner_kernel
def _try_options(inputs: Inputs, design: WorkingDesign, gene: int) -> bool:
    """Renew a candidate's effects, and return whether it took another option."""
    effects, first = design.effects[gene], int(design.genes[gene])
    for option in range(len(effects)):
        for criterion in range(effects.shape[1]):
            effects[option, criterion] = np.inf if criterion == 0 and option != first else 0.0
    for option in range(inputs.near.option_counts[gene]):
        if option != first:
            current = int(design.genes[gene])
            _try_move(inputs, design, gene, option, gene, option)
            for criterion in range(effects.shape[1]):
                effects[option, criterion] = effects[current, criterion] + inputs.trial_effect[criterion]
    for criterion in range(effects.shape[1]):
        chosen = effects[design.genes[gene], criterion]
        for option in range(len(effects)):
            effects[option, criterion] -= chosen
    return int(design.genes[gene]) != first


@inner_kernel
def _try_slides(inputs: Inputs, design: WorkingDesign, gene: int) -> int:
    """Carry a device to each neighbour, in exchange for what is there. Return where it stays, or -1."""
    near, genes = inputs.near, design.genes
    for at in range(near.first[gene], near.first[gene + 1]):
        target = near.neighbours[at]
        differs = near.kind[gene, genes[gene]] != near.kind[target, genes[target]]
        if genes[gene] and differs and target != design.counters[HELD]:
            option, back = option_like(near, genes, gene, target), option_like(near, genes, target, gene)
            if option and _try_move(inputs, design, gene, back, target, option):
                _try_options(inputs, design, gene)
                return int(target)
    return -1


@inner_kernel
def _try_exchanges(inputs: Inputs, design: WorkingDesign) -> bool:
    """Try the savings that a limit blocked, the largest first, alone or with a change that makes room."""
    effects, floor, tried = design.effects, -np.inf, 0
    while tried < inputs.blocked_moves_tried and design.counters[EVALUATIONS_LEFT] > 0:
        gene, option, saving = -1, 0, -1e-12 * abs(design.values[0])
        for other in range(len(effects)):
            for other_option in range(effects.shape[1]):
                if floor < effects[other, other_option, 0] < saving:
                    gene, option, saving = other, other_option, effects[other, other_option, 0]
        if gene < 0:
            return False
        second, second_option = _partner(inputs, design, gene, option)
        if second >= 0:
            if _try_options(inputs, design, gene):
                return True
            if effects[gene, option, 0] > 0.99 * saving:
                continue  # the saving was out of date, and others may now be larger
            if _try_move(inputs, design, gene, option, second, second_option) or _try_options(inputs, design, second):
                return True
        floor, tried = saving, tried + 1
    return False


@inner_kernel
def _partner(inputs: Inputs, design: WorkingDesign, gene: int, option: int) -> tuple[int, int]:
    """The cheapest second change with which a change should meet the limits and still save; itself if none is due."""
    effects, wanted = design.effects, design.effects[gene, option]
    if _violation(design.values, wanted, 1.0) == 0:
        return gene, option
    partner, cost, feeder = (-1, 0), -wanted[0], inputs.feeder_of_gene[gene]
    for other in range(len(effects)):
        for other_option in range(effects.shape[1]):
            if effects[other, other_option, 0] < cost and other != gene:
                effect, limits, fits = effects[other, other_option], len(wanted), True
                if inputs.catalogue.has_feeder_limits and inputs.feeder_of_gene[other] == feeder:
                    # A feeder's excess does not show the room that a change makes, but its sums do.
                    limits -= 1 + len(LIMITED_ON_FEEDERS)
                    fits = _fit_feeder(inputs.catalogue, feeder, design.feeder_sums[feeder], wanted, effect)
                for limit in range(1, limits):
                    fits &= design.values[limit] + wanted[limit] + effect[limit] <= 0
                if fits:
                    partner, cost = (other, other_option), effect[0]
    return partner


@inner_kernel
def _fit_feeder(catalogue: Catalogue, feeder: int, sums: FloatArray, one: FloatArray, other: FloatArray) -> bool:
    """Whether a feeder should meet its own limits after two changes with these effects."""
    devices, interruptions, hours = LIMITED_ON_FEEDERS
    after = (
        sums[devices] + one[-3] + other[-3],
        sums[interruptions] + one[-2] + other[-2],
        sums[hours] + one[-1] + other[-1],
    )
    return feeder_excess(catalogue, feeder, *after) == 0
