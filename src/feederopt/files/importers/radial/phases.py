"""Keeps a tie from restoring loads that need more phases than it brings. A problem's ties have no phases."""

from collections import defaultdict
from collections.abc import Iterator

from feederopt.files.importers.circuit import OUTSIDE, Circuit
from feederopt.files.importers.notes import Affects
from feederopt.files.importers.radial.tree import Link


def drop_ties_short_of_phases(circuit: Circuit, links: list[Link]) -> None:
    feeding = {link.far_bus: link for link in links}
    needed = _phases_needed(circuit, links)
    ties = []
    for tie in circuit.ties:
        paths = [list(_path_to_source(bus, feeding)) for bus in tie.ends]
        shared = set(paths[0]) & set(paths[1])
        # A tie can feed, on each of its sides, all that lies behind the point where its two paths part.
        sides = [[link for link in path if link not in shared] for path in paths]
        brought = min([len(tie.phases), *(len(link.branch.phases) for side in sides for link in side)])
        wanted = [len(needed[side[-1].far_bus]) if side else 0 for side in sides]
        served = [bus for bus, count in zip(tie.ends, wanted, strict=True) if 0 < count <= brought]
        if max(wanted) <= brought:
            ties.append(tie)
        elif served and not shared:
            ties.append(tie._replace(ends=(served[0], OUTSIDE)))
            statement = "Ties that have enough phases for only one of their feeders are an outside supply to that one"
            circuit.assumed.add(statement, tie.name, affects=Affects.NETWORK)
        else:
            statement = "Ties that bring fewer phases than the loads need that they would restore"
            circuit.left_out.add(statement, tie.name, affects=Affects.NETWORK)
    circuit.ties = ties


def _path_to_source(bus: str, feeding: dict[str, Link]) -> Iterator[Link]:
    while link := feeding.get(bus):
        yield link
        bus = link.near.name


def _phases_needed(circuit: Circuit, links: list[Link]) -> dict[str, frozenset[int]]:
    """By bus, the phases of its feeding section on which the loads behind that depend."""
    needed: defaultdict[str, frozenset[int]] = defaultdict(frozenset)
    for load in circuit.loads:
        needed[load.bus] |= load.phases
    for link in reversed(links):
        if behind := needed[link.far_bus]:
            phases = link.branch.phases
            needed[link.far_bus] = phases if link.branch.changes_voltage else phases & behind or phases
            needed[link.near.name] |= needed[link.far_bus]
    return needed
