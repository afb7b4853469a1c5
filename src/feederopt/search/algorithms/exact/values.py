"""The coefficients of both exact methods: what outages and devices add to the cost and to each limit.

An outage is priced as if it hit all the loads behind a slot. Any other set of loads is a difference of such sets.
"""

from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.placement import kernel
from feederopt.placement.scorer import Scorer
from feederopt.reliability.indices import TOTALS
from feederopt.reliability.outages import EVENTS, FIRST_DAMAGE, HOURS_OUT, SUSTAINED, add_totals


@dataclass(frozen=True)
class Values:
    """The last axis of each array is the criterion: the objective, and then each limit."""

    of_exposure: FloatArray
    """[slot, exposure column]: what one unit of exposure adds while all behind the slot is out."""
    of_event: FloatArray
    """[slot]: what an interruption adds whatever its length."""
    of_model: FloatArray
    """[device model]: what having such a device adds."""
    column_step: IntArray
    """The step that each exposure column belongs to."""


def values_of(scorer: Scorer) -> Values:
    slots, catalogue, weights = scorer.space.slots, scorer.space.catalogue, scorer.criteria.weights
    outages, load_weights = np.eye(FIRST_DAMAGE + len(slots.damage.at_zero)), np.eye(slots.weights.shape[1])
    # Totals are linear in both outage and weights, so unit rows give all their coefficients.
    totals = np.zeros((len(outages), len(load_weights), TOTALS))
    for outage, weight in np.ndindex(totals.shape[:2]):
        add_totals(outages[outage], load_weights[weight], scorer.tables.energy_per_kwh, totals[outage, weight])
    behind = np.einsum("sw,owc->soc", slots.weights, totals @ weights[:TOTALS])
    per_step, steps = np.arange(HOURS_OUT, len(outages)), np.arange(len(scorer.space.steps))
    prices = np.column_stack([catalogue.lifetime_cost, catalogue.investment, catalogue.is_new])
    lasting = behind[:, np.append(SUSTAINED, np.tile(per_step, len(steps)))]
    return Values(
        of_exposure=np.pad(lasting, [(0, 0), (0, 1), (0, 0)]),  # a brief fault is an event and no more
        of_event=behind[:, EVENTS],
        of_model=prices @ weights[[kernel.DEVICE_COST, kernel.INVESTMENT, kernel.NEW_DEVICES]],
        column_step=np.pad(np.repeat(steps, len(per_step)), 1),
    )
