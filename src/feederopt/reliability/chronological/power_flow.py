"""AC power flows of restored topologies, with power-grid-model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.reliability.chronological.circuit import Circuit
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.supply import NO_TIE, TIES_CLOSED, Supply
from feederopt.reliability.chronological.verdicts import DIVERGED, FITS, OVERLOAD, VOLTAGE, Verdicts

# A section without impedance would make the equations singular.
_LEAST_OHM = 1e-6
_STIFF_SOURCE_VA = 1e20


@dataclass(frozen=True)
class Topology:
    """The radial network that one feeder head, or one tie from outside, supplies."""

    buses: IntArray
    sections: IntArray
    ties: IntArray
    """[closed tie]: the bus that it feeds, and the one that feeds it."""


@dataclass(frozen=True)
class Flows:
    """By case; NaN where the flow did not converge."""

    voltage_pu: FloatArray
    """[case, bus of the topology]"""
    current_a: FloatArray
    """[case, section of the topology]"""


def topology_in(layout: Layout, circuit: Circuit, supply: Supply) -> Topology:
    """What the tie that was closed last belongs to."""
    closed = supply.closed[: supply.sizes[TIES_CLOSED]]
    ties = np.column_stack([circuit.tie_bus[closed // 2, closed % 2], circuit.tie_bus[closed // 2, 1 - closed % 2]])
    roots = supply.root[layout.of_bus[ties[:, 0]]]
    # Two neighbouring zones that different ties picked up have an open switch between them.
    part = np.append(np.where(supply.root == roots[-1], supply.tie, NO_TIE - 1), NO_TIE)
    of_bus = part[layout.of_bus]
    buses = np.flatnonzero(of_bus[:-1] >= NO_TIE)
    is_closed = (of_bus[buses] == part[layout.of_section[buses]]) & (of_bus[buses] == of_bus[circuit.parent[buses]])
    return Topology(buses, buses[is_closed], ties[roots == roots[-1]])


class PowerFlow:
    def __init__(self, circuit: Circuit) -> None:
        import power_grid_model as grid

        self._circuit, self._grid, count = circuit, grid, len(circuit.parent)
        self._blank: Callable[..., Any] = grid.initialize_array
        # Every component once, with ids that follow from its number, so that a topology only has to pick rows.
        self._nodes = self._filled(
            "node", count + 1, id=np.arange(count + 1), u_rated=1e3 * np.append(circuit.voltage_kv, 0)
        )
        self._lines = self._filled(
            "line",
            count,
            id=np.arange(count) + count + 1,
            from_status=1,
            to_status=1,
            r1=np.maximum(circuit.r_ohm, _LEAST_OHM),
            x1=circuit.x_ohm,
            c1=0,
            tan1=0,
        )
        self._loads = self._filled("sym_load", count, id=np.arange(count) + 2 * count + 1, status=1, type=0)
        self._source = self._filled(
            "source", 1, id=3 * count + 1, node=count, status=1, u_ref=circuit.source_pu, sk=_STIFF_SOURCE_VA
        )
        self._has_load = circuit.kw.any(axis=1)

    def solve(self, topology: Topology, levels: FloatArray) -> Flows:
        """One flow for each row of `levels`, the demand of each class."""
        circuit, count = self._circuit, len(self._circuit.parent)
        node_of = np.arange(count + 1)
        for fed, feeding in topology.ties.tolist():
            node_of[node_of == node_of[fed]] = node_of[feeding]
        own_nodes = np.append(topology.buses[node_of[topology.buses] == topology.buses], count)
        loaded = topology.buses[self._has_load[topology.buses]]
        nodes, lines, loads = self._nodes[own_nodes], self._lines[topology.sections], self._loads[loaded]
        nodes["u_rated"] = 1e3 * circuit.voltage_kv[topology.buses[0]]
        lines["from_node"], lines["to_node"] = node_of[circuit.parent[topology.sections]], node_of[topology.sections]
        loads["node"], loads["p_specified"], loads["q_specified"] = node_of[loaded], 0, 0
        model = self._grid.PowerGridModel({"node": nodes, "line": lines, "sym_load": loads, "source": self._source})
        if not len(loaded) or not len(lines):
            return Flows(
                np.full((len(levels), len(topology.buses)), circuit.source_pu), np.zeros((len(levels), len(lines)))
            )
        demand = {
            name: np.einsum("kc,bc->kb", levels, 1e3 * per_class[loaded])
            for name, per_class in (("p_specified", circuit.kw), ("q_specified", circuit.kvar))
        }
        result = model.calculate_power_flow(
            update_data={"sym_load": demand},
            calculation_method="iterative_current",
            error_tolerance=1e-7,
            max_iterations=100,
            output_component_types={"node": ["u_pu"], "line": ["i_from"]},
            continue_on_batch_error=True,
        )
        voltage_pu = result["node"]["u_pu"][:, np.searchsorted(own_nodes, node_of[topology.buses])]
        current_a = result["line"]["i_from"]
        if model.batch_error is not None:
            voltage_pu[model.batch_error.failed_scenarios] = current_a[model.batch_error.failed_scenarios] = np.nan
        return Flows(voltage_pu, current_a)

    def verdicts(self, topology: Topology, levels: FloatArray) -> Verdicts:
        flows = self.solve(topology, levels)
        lowest_pu = flows.voltage_pu.min(axis=1)
        verdicts = np.where(lowest_pu < self._circuit.lowest_pu, VOLTAGE, FITS).astype(np.int8)
        verdicts[(flows.current_a > self._circuit.limit_a[topology.sections]).any(axis=1)] = OVERLOAD
        verdicts[np.isnan(lowest_pu)] = DIVERGED
        return verdicts

    def _filled(self, component: str, count: int, **columns: Any) -> Any:
        array = self._blank("input", component, count)
        for name, values in columns.items():
            array[name] = values
        return array
