"""A lossless estimate of a restored topology's loading and voltage. It only ever guesses; it decides nothing."""

import math

from numpy import uint64 as uint

from feederopt.arrays import FloatArray
from feederopt.compiled import inner_kernel
from feederopt.reliability.chronological.circuit import Circuit
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.supply import FEEDERS_HIT, NO_TIE, TIES_CLOSED, Supply
from feederopt.reliability.chronological.verdicts import FITS, OVERLOAD, VOLTAGE

FEATURES = ("loading", "voltage_drop", "loss_share", "transferred_share")
LOADING, DROP, LOSSES, TRANSFERRED = range(4)
"""The first two are shares of what is allowed, so that 1 is the limit. The others are shares of the demand."""

_KW, _KVAR, _DROP = range(3)


@inner_kernel
def estimate(layout: Layout, circuit: Circuit, supply: Supply, root: int, features: FloatArray) -> int:
    """Fill `features` for all that `root` supplies, and return the verdict that they suggest.

    A closed tie is a load at one end and an injection at the other, so flows add up in the normal order.
    """
    flow, feeders = supply.flow, supply.sizes[FEEDERS_HIT]
    if root < len(supply.is_hit) and not supply.is_hit[root]:
        supply.feeders_hit[feeders] = root
        feeders += 1
    demand_kw = transferred_kw = 0.0
    for feeder in supply.feeders_hit[:feeders]:
        demand_kw += _set_loads(layout, circuit, supply, root, feeder)
    for closed in supply.closed[: supply.sizes[TIES_CLOSED]]:
        tie, fed, feeding = (
            closed // 2,
            circuit.tie_bus[closed // 2, closed % 2],
            circuit.tie_bus[closed // 2, 1 - closed % 2],
        )
        if supply.root[layout.of_bus[fed]] == root:
            transferred_kw += supply.carried_kw[tie] * (supply.feeding_tie[tie] == NO_TIE)
            for bus, sign in ((fed, -1.0), (feeding, 1.0)):
                flow[_KW, bus] += sign * supply.carried_kw[tie]
                flow[_KVAR, bus] += sign * supply.carried_kvar[tie]
    features[LOADING] = features[DROP] = features[LOSSES] = 0.0
    for feeder in supply.feeders_hit[:feeders]:
        _sweep(circuit, supply, feeder, features)
    _find_deepest_drop(layout, circuit, supply, root, feeders, features)
    features[LOADING] = math.sqrt(features[LOADING] / 3) / circuit.source_pu
    features[LOSSES] /= max(demand_kw, 1e-9)
    features[TRANSFERRED] = transferred_kw / max(demand_kw, 1e-9)
    # Losses, and the lower voltage that comes with them, add about this much.
    growth = 1 + features[LOSSES]
    return OVERLOAD if features[LOADING] * growth > 1 else VOLTAGE if features[DROP] * growth > 1 else FITS


@inner_kernel
def _set_loads(layout: Layout, circuit: Circuit, supply: Supply, root: int, feeder: int) -> float:
    buses, total_kw = slice(circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]), 0.0
    kw, kvar, zones = supply.flow[_KW, buses], supply.flow[_KVAR, buses], layout.of_bus[buses]
    for bus in range(len(kw)):
        kw[bus] = kvar[bus] = 0.0
    for load_class, level in enumerate(supply.levels):
        class_kw, class_kvar = circuit.kw[load_class, buses], circuit.kvar[load_class, buses]
        for bus in range(len(kw)):
            kw[bus] += level * class_kw[bus]
            kvar[bus] += level * class_kvar[bus]
    for bus in range(len(kw)):
        is_supplied = supply.root[uint(zones[bus])] == root
        kw[bus], kvar[bus] = kw[bus] * is_supplied, kvar[bus] * is_supplied
        total_kw += kw[bus]
    return total_kw


@inner_kernel
def _sweep(circuit: Circuit, supply: Supply, feeder: int, features: FloatArray) -> None:
    """Each part balances, so a section that is open or dead carries nothing and needs no test."""
    first, last = circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]
    kw, kvar, drop = supply.flow[_KW], supply.flow[_KVAR], supply.flow[_DROP]
    per_kv2, loading, losses = 1 / circuit.voltage_kv[first] ** 2, 0.0, 0.0
    for done in range(last - first):
        bus = uint(last - 1 - done)
        parent, kva2 = circuit.parent[bus], kw[bus] * kw[bus] + kvar[bus] * kvar[bus]
        kw[parent] += kw[bus]
        kvar[parent] += kvar[bus]
        loading = max(loading, kva2 * circuit.per_limit_squared[bus])
        losses += circuit.r_ohm[bus] * kva2
    for done in range(last - first):
        bus = uint(first + done)
        own = 1e-3 * per_kv2 * (circuit.r_ohm[bus] * kw[bus] + circuit.x_ohm[bus] * kvar[bus])
        drop[bus] = drop[circuit.parent[bus]] + own
    features[LOADING] = max(features[LOADING], loading * per_kv2)
    features[LOSSES] += 1e-3 * per_kv2 * losses


@inner_kernel
def _find_deepest_drop(
    layout: Layout, circuit: Circuit, supply: Supply, root: int, feeders: int, features: FloatArray
) -> None:
    flow, deepest = supply.flow, 0.0
    for closed in supply.closed[: supply.sizes[TIES_CLOSED]]:
        tie, fed, feeding = (
            closed // 2,
            circuit.tie_bus[closed // 2, closed % 2],
            circuit.tie_bus[closed // 2, 1 - closed % 2],
        )
        supply.tie_drop[tie] = supply.tie_drop[supply.feeding_tie[tie]] + flow[_DROP, feeding] - flow[_DROP, fed]
    for feeder in supply.feeders_hit[:feeders]:
        for bus in range(circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]):
            zone = uint(layout.of_bus[uint(bus)])
            if supply.root[zone] == root:
                deepest = max(deepest, flow[_DROP, uint(bus)] + supply.tie_drop[supply.tie[zone]])
    features[DROP] = 2 * deepest / (circuit.source_pu**2 - circuit.lowest_pu**2)
