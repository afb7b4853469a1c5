"""Your own check of a load transfer, and your own features. docs/surrogates.md runs both."""

import numpy as np
import pandapower as pp

import feederopt as fo


class PandapowerCheck:
    """Solves each transfer with pandapower. The model is built once, and switched for each transfer."""

    def __init__(self, problem: fo.Problem) -> None:
        network, self.limits = problem.network, problem.settings.power_flow
        sections, ties, loads = network.sections, network.ties, network.loads
        self.net = net = pp.create_empty_network()
        names = [*network.sources.buses, *sections.far_bus]
        # This example takes all buses to be at the voltage of the first source, and all ties to have two buses.
        bus = dict(zip(names, pp.create_buses(net, len(names), network.sources.voltage_kv[0]), strict=True))
        for source in network.sources.buses:
            pp.create_ext_grid(net, bus[source], vm_pu=self.limits.source_voltage_pu)
        near, far = ([bus[name] for name in end] for end in (sections.near_bus, sections.far_bus))
        r_ohm, x_ohm, rating_ka = sections.r_ohm.clip(1e-6), sections.x_ohm, sections.rating_a / 1000
        pp.create_lines_from_parameters(net, near, far, 1.0, r_ohm, x_ohm, 0.0, rating_ka, name=list(sections.ids))
        for name, bus_a, bus_b in zip(ties.ids, ties.bus_a, ties.bus_b, strict=True):
            pp.create_switch(net, bus[bus_a], bus[bus_b], "b", closed=False, name=name)
        pp.create_loads(net, [bus[name] for name in loads.bus], 0.0, name=list(loads.ids))

    def __call__(self, transfer: fo.Transfer) -> str:
        net = self.net
        net.line["in_service"] = net.line["name"].isin(transfer.sections)
        net.switch["closed"] = net.switch["name"].isin(transfer.ties)
        net.load["p_mw"] = net.load["name"].map(transfer.kw).fillna(0) / 1000
        net.load["q_mvar"] = net.load["name"].map(transfer.kvar).fillna(0) / 1000
        try:
            pp.runpp(net, init="flat", numba=False)
        except pp.LoadflowNotConverged:
            return "diverged"
        if net.res_line["loading_percent"].max() > 100 * self.limits.max_loading:
            return "overload"
        return "voltage" if net.res_bus["vm_pu"].min() < self.limits.min_voltage_pu else "fits"


def headroom_and_demand(transfer: fo.Transfer) -> list[float]:
    """Two of the usual features, and one of our own."""
    demand_mva = np.hypot(sum(transfer.kw.values()), sum(transfer.kvar.values())) / 1000
    return [transfer.features["current_headroom"], transfer.features["voltage_headroom"], demand_mva]
