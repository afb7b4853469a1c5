"""The low-voltage lines behind service transformers."""

from feederopt.files.importers.circuit import Circuit
from feederopt.files.importers.radial.tree import Link
from feederopt.network.devices import Kind


def fuse_service_transformers(circuit: Circuit, links: list[Link]) -> None:
    """Files seldom list these fuses, and without them each fault that is assumed on a secondary trips a feeder."""
    services = (
        link if link.is_service_transformer else link.near.service for link in links if link.branch.has_assumed_rate
    )
    for link in dict.fromkeys(filter(None, services)):
        devices = link.branch.devices
        if not any(kind.clears_faults for kind in devices.values()):
            devices[link.near.name] = Kind.FUSE
            circuit.assumed.add(
                "Service transformers have a fuse, so that the faults assumed behind them stay local", link.branch.name
            )


def fold_secondaries(circuit: Circuit, links: list[Link]) -> list[Link]:
    """Moves the loads, faults and ties of each secondary to its transformer, and returns the links that stay."""
    moved: dict[str, str] = {}
    for link in links:
        if service := link.near.service:
            moved[link.far_bus] = service.far_bus
            service.branch.take_faults_of(link.branch)
            circuit.assumed.add(
                "Secondaries are folded into their transformer, which takes their loads and faults",
                link.branch.name,
            )
            if link.branch.devices or link.branch.kind == "switch":
                circuit.left_out.add("Devices on folded secondaries", link.branch.name)
    circuit.move_loads_and_ties(moved)
    for tie in circuit.ties:
        if tie.ends[0] == tie.ends[1]:
            circuit.left_out.add("Ties within one folded secondary", tie.name)
    circuit.ties = [tie for tie in circuit.ties if tie.ends[0] != tie.ends[1]]
    return [link for link in links if not link.near.service]
