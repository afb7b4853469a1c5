"""AC power flows of restored topologies, with power-grid-model.

A call costs far more than a flow, so many topologies are solved side by side in one model, at many demands.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import kernel
from feederopt.reliability.transfers.circuit import Circuit, Topologies

# For ties, and for sections without impedance, which would make the equations singular.
LEAST_OHM = 1e-6
TOLERANCE_PU = 1e-7
_STIFF_SOURCE_VA = 1e20


class Flows(NamedTuple):
    """By case, and then by the true entries of `buses` or `sections`. A case that did not converge is NaN."""

    voltage_pu: FloatArray
    current_a: FloatArray


def solve(circuit: Circuit, topologies: Topologies, levels: FloatArray, supplied: BoolArray | None = None) -> Flows:
    """`levels` is [case, topology, class]. `supplied` is [case, topology, bus], if not all buses draw power."""
    from power_grid_model import PowerGridModel
    from power_grid_model.errors import IterationDiverge

    _take_own_error_handle()
    bus_tree, bus = np.nonzero(topologies.buses)
    # Each tree gets a load on its first bus, if only of zero, so that no model is without one.
    loaded = np.flatnonzero(circuit.kw[:, bus].any(axis=0) | (np.diff(bus_tree, prepend=-1) > 0))
    components, tree = _components(circuit, topologies, bus_tree, bus, loaded), bus_tree[loaded]
    supplied = np.repeat(topologies.buses[None], len(levels), axis=0) if supplied is None else supplied
    demand = {
        "p_specified": _demand(levels, supplied, circuit.kw, tree, bus[loaded]),
        "q_specified": _demand(levels, supplied, circuit.kvar, tree, bus[loaded]),
    }
    for name, by_case in demand.items():
        components["sym_load"][name] = by_case[0]
    model, sections = PowerGridModel(components), np.count_nonzero(topologies.sections)
    try:
        result: Any = model.calculate_power_flow(
            # A batch starts with a trial run and a copy of the model, which one case does without.
            update_data={"sym_load": demand} if len(levels) > 1 else None,
            # The proof in `distflow` rests on this method, with 40 iterations or more.
            calculation_method="iterative_current",
            error_tolerance=TOLERANCE_PU,
            max_iterations=100,
            output_component_types={"node": ["u_pu"], "line": ["i_from"]},
            continue_on_batch_error=True,
        )
    except IterationDiverge:
        return Flows(np.full((len(levels), len(bus)), np.nan), np.full((len(levels), sections), np.nan))
    voltage_pu, current_a = np.atleast_2d(result["node"]["u_pu"], result["line"]["i_from"])
    flows = Flows(voltage_pu[:, : len(bus)], current_a[:, :sections])
    if model.batch_error is not None:
        failed = model.batch_error.failed_scenarios
        flows.voltage_pu[failed] = flows.current_a[failed] = np.nan
    return flows


def _take_own_error_handle() -> None:
    """power-grid-model sets every thread's options through the handle of the thread that imported it. That wipes
    this thread's errors, so that a flow which diverged would pass. A thread without a handle gets a new one.
    """
    core = sys.modules.get("power_grid_model._core.power_grid_core")
    if handles := getattr(core, "_thread_local_data", None):
        vars(handles).clear()


@kernel
def _demand(
    levels: FloatArray, supplied: BoolArray, per_class: FloatArray, tree: IntArray, bus: IntArray
) -> FloatArray:
    """[case, load] in W or var, from kW or kvar."""
    demand = np.zeros((len(levels), len(bus)))
    for case in range(len(levels)):
        for load in range(len(bus)):
            at, number, total = np.uint64(bus[load]), np.uint64(tree[load]), 0.0
            for load_class in range(len(per_class)):
                total += levels[case, number, load_class] * per_class[load_class, at]
            demand[case, load] = 1e3 * total * supplied[case, number, at]
    return demand


def _components(circuit: Circuit, topologies: Topologies, bus_tree: IntArray, bus: IntArray, loaded: IntArray) -> Any:
    from power_grid_model import initialize_array

    count = len(topologies.buses)
    # The last column is each tree's source, which a bus number of -1 thus names.
    node = np.tile(len(bus) + np.arange(count)[:, None], len(circuit.parent) + 1)
    node[bus_tree, bus] = np.arange(len(bus))
    (section_tree, section), (tie_tree, tie) = np.nonzero(topologies.sections), np.nonzero(topologies.ties)
    ends = np.vstack([np.column_stack([circuit.parent[section], section]), circuit.tie_bus[tie]])
    from_node, to_node = node[np.append(section_tree, tie_tree)[:, None], ends].T
    tree_kv = circuit.voltage_kv[topologies.buses.argmax(axis=1)]
    columns: dict[str, dict[str, Any]] = {
        "node": {"u_rated": 1e3 * np.append(tree_kv[bus_tree], tree_kv)},
        "line": {
            "from_node": from_node,
            "to_node": to_node,
            "r1": np.append(circuit.r_ohm[section], np.zeros(len(tie))).clip(LEAST_OHM),
            "x1": np.append(circuit.x_ohm[section], np.zeros(len(tie))),
            "from_status": 1,
            "to_status": 1,
            "c1": 0,
            "tan1": 0,
        },
        "sym_load": {"node": loaded, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0},
        "source": {"node": node[:, -1], "status": 1, "u_ref": circuit.source_pu, "sk": _STIFF_SOURCE_VA},
    }
    components, used_ids = {}, 0
    for name, values in columns.items():
        array = components[name] = initialize_array("input", name, len(next(iter(values.values()))))
        for column, value in {"id": used_ids + np.arange(len(array)), **values}.items():
            array[column] = value
        used_ids += len(array)
    return components
