"""Bounds from both sides on the currents and voltages that the solver would find in a radial network.

In per unit of the source's voltage, let P and Q be the power that a branch delivers to its far bus, v the square of
that bus's voltage, and l the square of its current. Every solution obeys the DistFlow equations of Baran and Wu:

    l = (P² + Q²) / v
    P = the bus's load + the sum of P + r·l over the branches that leave it, and the same for Q with x
    v = v of the near bus - 2(r·P + x·Q) - (r² + x²)·l

Where no load, r or x is negative, a lower v only raises l, P and Q, and those only lower v. So a sweep through the
equations turns upper bounds on v into lower bounds on l and new upper bounds on v, and the other way round.

The first upper bound is 1. The first lower bound comes from the solver's own iteration, which starts at U = 1 and
takes U to 1 - Z·conj(S / U). Let K be the largest sum, along a path, of |z| times all the |S| behind it. If K < 1/4,
and d is the smaller root of d(1 - d) = K, the iteration never leaves |U - 1| ≤ d, and there it contracts by
d / (1 - d). So the solver converges, and to a solution with v ≥ (1 - d)². For a larger K nothing is claimed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.transfers.circuit import Circuit
from feederopt.reliability.transfers.power_flow import LEAST_OHM, TOLERANCE_PU

BEST, WORST = range(2)
"""The sides: the least current with the highest voltage, and the most current with the lowest."""

# The iteration then contracts by 2/3, so it needs 40 steps at most, and ends within twice its tolerance.
_LARGEST_K = 0.24
_TOLERANCES_OF_MARGIN = 20
_ROUNDINGS_OF_MARGIN = 16


@by_reference
class Branches(NamedTuple):
    """The sections and then the ties, as the solver has them, in per unit of the source's voltage and of 1 kVA."""

    ends: IntArray
    """[branch, end]. The number of buses stands for the source."""
    r: FloatArray
    x: FloatArray
    amperes: FloatArray
    """In 1 pu of current."""
    source_pu: float
    margin: float
    """For the solver's tolerance, as a share of any current or of the source's voltage."""
    stray_current: float
    """For the solver's rounding. It takes currents from tiny differences of voltage where impedances are tiny."""


def branches_of(circuit: Circuit) -> Branches:
    buses, no_ohm = len(circuit.parent), np.zeros(len(circuit.tie_bus))
    ends = np.vstack([np.column_stack([circuit.parent, np.arange(buses)]), circuit.tie_bus])
    kv = circuit.voltage_kv[ends.max(axis=1)] * circuit.source_pu
    r = np.append(circuit.r_ohm, no_ohm).clip(LEAST_OHM) * 1e-3 / kv**2
    x = np.append(circuit.x_ohm, no_ohm) * 1e-3 / kv**2
    margin = _TOLERANCES_OF_MARGIN * TOLERANCE_PU / circuit.source_pu
    stray_current = float(_ROUNDINGS_OF_MARGIN * np.finfo(float).eps * np.sum(1 / np.hypot(r, x)))
    return Branches(ends % (buses + 1), r, x, 1 / (math.sqrt(3) * kv), circuit.source_pu, margin, stray_current)


@by_reference
class Bounds(NamedTuple):
    """A workspace for one network. A node is a bus with the branch that supplies it, and comes before its supplier."""

    nodes: IntArray
    """One entry: the number of nodes, which is also the node of the source."""
    bus: IntArray
    branch: IntArray
    above: IntArray
    node_of_bus: IntArray
    degree: IntArray
    """By bus: how many of its branches have no node yet."""
    branch_sum: IntArray
    """The sum of their numbers, which names the last one."""
    r: FloatArray
    x: FloatArray
    z: FloatArray
    longest_z: FloatArray
    """Of any path away from the source."""
    kw: FloatArray
    kvar: FloatArray
    kva_behind: FloatArray
    largest_k: FloatArray
    p: FloatArray
    """[node, side], like those that follow."""
    q: FloatArray
    voltage_squared: FloatArray
    fall: FloatArray
    """Of that, along the node's branch."""


def allocate_bounds(buses: int) -> Bounds:
    nodes = buses + 1
    return Bounds._make([*np.empty((7, nodes), np.int64), *np.empty((8, nodes)), *np.empty((4, nodes, 2))])


@inner_kernel
def set_network(branches: Branches, bounds: Bounds, closed: IntArray, count: int) -> bool:
    """Take the first `count` of these branches. False unless they are radial from the source, with no negative x."""
    source, nodes, is_inductive = len(bounds.bus) - 1, 0, True
    for row in range(2 * count):
        bus = branches.ends[closed[row >> 1], row & 1]
        bounds.degree[bus], bounds.branch_sum[bus], bounds.node_of_bus[bus] = 0, 0, -1
    for row in range(2 * count):
        bus = branches.ends[closed[row >> 1], row & 1]
        bounds.degree[bus] += 1
        bounds.branch_sum[bus] += closed[row >> 1]
    # Take off leaves until only the source is left.
    for row in range(2 * count):
        bus = branches.ends[closed[row >> 1], row & 1]
        while bus != source and bounds.degree[bus] == 1:
            branch = bounds.branch_sum[bus]
            bounds.bus[nodes], bounds.branch[nodes], bounds.node_of_bus[bus] = bus, branch, nodes
            bounds.above[nodes] = bus = branches.ends[branch, 0] + branches.ends[branch, 1] - bus
            bounds.degree[bounds.bus[nodes]] = 0
            bounds.degree[bus] -= 1
            bounds.branch_sum[bus] -= branch
            bounds.longest_z[nodes] = 0.0
            nodes += 1
    bounds.nodes[0], bounds.node_of_bus[source], bounds.longest_z[nodes] = nodes, nodes, 0.0
    for node in range(nodes):
        bounds.above[node] = above = bounds.node_of_bus[bounds.above[node]]
        if above < 0:
            return False
        r, x = branches.r[bounds.branch[node]], branches.x[bounds.branch[node]]
        bounds.r[node], bounds.x[node], bounds.z[node] = r, x, math.sqrt(r * r + x * x)
        bounds.longest_z[above] = max(bounds.longest_z[above], bounds.longest_z[node] + bounds.z[node])
        is_inductive &= x >= 0
    return is_inductive and nodes == count


@inner_kernel
def set_demand(circuit: Circuit, bounds: Bounds, levels: FloatArray) -> bool:
    """Start the bounds at this demand. False if a load is negative, or if the solver is not sure to converge."""
    source, is_drawn = uint(bounds.nodes[0]), True
    for node in range(source):
        bus, kw, kvar = uint(bounds.bus[node]), 0.0, 0.0
        for load_class in range(len(levels)):
            kw += levels[load_class] * circuit.kw[load_class, bus]
            kvar += levels[load_class] * circuit.kvar[load_class, bus]
        bounds.kw[node], bounds.kvar[node] = kw, kvar
        bounds.kva_behind[node], bounds.largest_k[node] = math.sqrt(kw * kw + kvar * kvar), 0.0
        is_drawn &= (kw >= 0) & (kvar >= 0)
    bounds.kw[source] = bounds.kvar[source] = bounds.kva_behind[source] = bounds.largest_k[source] = 0.0
    for node in range(source):
        above, kva = uint(bounds.above[node]), bounds.kva_behind[node]
        bounds.kva_behind[above] += kva
        bounds.largest_k[above] = max(bounds.largest_k[above], bounds.largest_k[node] + bounds.z[node] * kva)
    if not (is_drawn and bounds.largest_k[source] <= _LARGEST_K):
        return False
    lowest = 0.5 + math.sqrt(0.25 - bounds.largest_k[source])
    for node in range(source):
        bounds.voltage_squared[node, BEST], bounds.voltage_squared[node, WORST] = 1.0, lowest * lowest
    bounds.voltage_squared[source, BEST] = bounds.voltage_squared[source, WORST] = 1.0
    return True


@inner_kernel
def narrow(bounds: Bounds) -> None:
    """One sweep toward the source and back. Each leaves a small share of the gap between the sides."""
    source, p, q, squared = uint(bounds.nodes[0]), bounds.p, bounds.q, bounds.voltage_squared
    for node in range(source + uint(1)):
        p[node, BEST] = p[node, WORST] = bounds.kw[node]
        q[node, BEST] = q[node, WORST] = bounds.kvar[node]
    for node in range(source):
        above, r, x, z = uint(bounds.above[node]), bounds.r[node], bounds.x[node], bounds.z[node]
        for side in range(2):
            kw, kvar = p[node, side], q[node, side]
            current = (kw * kw + kvar * kvar) * (1 / squared[node, side])
            bounds.fall[node, side] = 2 * (r * kw + x * kvar) + z * z * current
            p[above, side] += kw + r * current
            q[above, side] += kvar + x * current
    for done in range(source):
        at = source - uint(1) - done
        above = uint(bounds.above[at])
        squared[at, BEST] = squared[above, BEST] - bounds.fall[at, BEST]
        squared[at, WORST] = max(squared[above, WORST] - bounds.fall[at, WORST], squared[at, WORST])


@inline_kernel
def current_a(branches: Branches, bounds: Bounds, node: int, side: int) -> float:
    """With the margins, so that it bounds what the solver finds."""
    kw, kvar = bounds.p[uint(node), side], bounds.q[uint(node), side]
    current = math.sqrt((kw * kw + kvar * kvar) / bounds.voltage_squared[uint(node), side])
    current += (2 * side - 1) * (branches.margin * current + branches.stray_current)
    return float(current * branches.amperes[uint(bounds.branch[uint(node)])])


@inline_kernel
def voltage_pu(branches: Branches, bounds: Bounds, node: int, side: int) -> float:
    """With the margins, likewise."""
    margin = branches.margin + branches.stray_current * bounds.longest_z[uint(bounds.nodes[0])]
    return float((math.sqrt(bounds.voltage_squared[uint(node), side]) - (2 * side - 1) * margin) * branches.source_pu)
