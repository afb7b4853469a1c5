"""A lossless estimate of a restored topology's loading and voltage. It only ever guesses; it decides nothing."""

import math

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
                flow[bus, _KW] += sign * supply.carried_kw[tie]
                flow[bus, _KVAR] += sign * supply.carried_kvar[tie]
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
    total_kw = 0.0
    for bus in range(circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]):
        kw = kvar = 0.0
        if supply.root[layout.of_bus[bus]] == root:
            for load_class in range(len(supply.levels)):
                kw += circuit.kw[bus, load_class] * supply.levels[load_class]
                kvar += circuit.kvar[bus, load_class] * supply.levels[load_class]
        supply.flow[bus, _KW], supply.flow[bus, _KVAR] = kw, kvar
        total_kw += kw
    return total_kw


@inner_kernel
def _sweep(circuit: Circuit, supply: Supply, feeder: int, features: FloatArray) -> None:
    """Each part balances, so a section that is open or dead carries nothing and needs no test."""
    flow, first, last = supply.flow, circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]
    per_kv2, loading, losses = circuit.voltage_kv[first] ** -2, 0.0, 0.0
    for bus in range(last - 1, first - 1, -1):
        kw, kvar = flow[bus, _KW], flow[bus, _KVAR]
        flow[circuit.parent[bus], _KW] += kw
        flow[circuit.parent[bus], _KVAR] += kvar
        loading = max(loading, (kw * kw + kvar * kvar) * circuit.per_limit_squared[bus])
        losses += circuit.r_ohm[bus] * (kw * kw + kvar * kvar)
    for bus in range(first, last):
        drop = circuit.r_ohm[bus] * flow[bus, _KW] + circuit.x_ohm[bus] * flow[bus, _KVAR]
        flow[bus, _DROP] = flow[circuit.parent[bus], _DROP] + 1e-3 * per_kv2 * drop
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
        supply.tie_drop[tie] = supply.tie_drop[supply.feeding_tie[tie]] + flow[feeding, _DROP] - flow[fed, _DROP]
    for feeder in supply.feeders_hit[:feeders]:
        for bus in range(circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1]):
            zone = layout.of_bus[bus]
            if supply.root[zone] == root:
                deepest = max(deepest, flow[bus, _DROP] + supply.tie_drop[supply.tie[zone]])
    features[DROP] = 2 * deepest / (circuit.source_pu**2 - circuit.lowest_pu**2)
