"""A plan as GeoJSON: the lines, ties, devices and changes, each with its properties."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from feederopt.errors import InputError
from feederopt.network.network import Network
from feederopt.reliability.protection import devices_by_position

if TYPE_CHECKING:
    from feederopt.plan.plan import Plan

Transform: TypeAlias = Callable[[float, float], Sequence[float]]
_Feature: TypeAlias = tuple[tuple[str, ...], dict[str, Any]]
"""The buses of a point or a line, and its properties."""

_KM_A_DEGREE = 111.2
_LONGEST_USUAL_SECTION_KM = 20.0
# How far the distance between the ends of a usual section may be from its stated length, as a factor.
_MOST_MISMATCH = 10.0


def why_not_degrees(network: Network) -> str | None:
    """Why x and y are plainly not longitude and latitude, or None if they may be."""
    points, sections = network.coordinates, network.sections
    if any(abs(x) > 180 or abs(y) > 90 for x, y in points.values()):
        return "they go beyond ±180 and ±90"
    ends = enumerate(zip(sections.near_bus, sections.far_bus, strict=True))
    spans = [(*points[a], *points[b], sections.length_km[at]) for at, (a, b) in ends if a in points and b in points]
    x, y, far_x, far_y, length_km = np.array(spans).reshape(-1, 5).T
    span_km = _KM_A_DEGREE * np.hypot((far_x - x) * np.cos(np.radians(y)), far_y - y)
    if (is_stated := (span_km > 0) & (length_km > 0)).any():
        factor = float(np.median(span_km[is_stated] / length_km[is_stated]))
        if not 1 / _MOST_MISMATCH < factor < _MOST_MISMATCH:
            return f"as degrees they would make a usual section {factor:,.3g} times as long as its length_km"
    elif span_km.any() and (usual_km := np.median(span_km[span_km > 0])) > _LONGEST_USUAL_SECTION_KM:
        return f"as degrees they would make a usual section {usual_km:,.0f} km long"
    return None


def map_notes(network: Network) -> list[str]:
    """What someone who opens the file should know."""
    reason = why_not_degrees(network)
    return [
        f"The buses' x and y are not longitude and latitude, since {reason}. They are written as they are, so tell "
        "your GIS which coordinate system they are in. A web map will not show them in the right place."
    ] * bool(reason) + _unplaced(network)


def feature_collection(plan: "Plan", transform: Transform | None) -> dict[str, Any]:
    network = plan.problem.network
    if not network.coordinates:
        raise InputError(f"{plan.problem.name} has no coordinates, so it has no GeoJSON. Give x and y in buses.csv.")
    points = {bus: [*map(float, transform(*xy) if transform else xy)] for bus, xy in network.coordinates.items()}
    for bus, (x, y, *_) in points.items() if transform else ():
        if not (abs(x) <= 180 and abs(y) <= 90):
            raise InputError(f"transform gives {x:g} and {y:g} for bus {bus}, expected a longitude and a latitude.")
    features = [
        {"type": "Feature", "geometry": _geometry(buses, points), "properties": properties}
        for buses, properties in (*_lines(network), *_devices(plan), *_changes(plan))
    ]
    notes = _unplaced(network) if transform else map_notes(network)
    return {
        "type": "FeatureCollection",
        "name": plan.problem.name,
        **({"description": " ".join(notes)} if notes else {}),
        # The first edition of the format says so that no coordinate system can be assumed.
        **({"crs": None} if not transform and why_not_degrees(network) else {}),
        "features": features,
    }


def _unplaced(network: Network) -> list[str]:
    buses = {*network.sections.near_bus, *network.sections.far_bus}
    missing = len(buses - network.coordinates.keys())
    note = f"Coordinates are missing for {missing:,} of the {len(buses):,} buses. What touches those has no geometry."
    return [note] * bool(missing)


def _geometry(buses: tuple[str, ...], points: dict[str, list[float]]) -> dict[str, Any] | None:
    if not all(bus in points for bus in buses):
        return None
    if buses[1:]:
        return {"type": "LineString", "coordinates": [points[bus] for bus in buses]}
    return {"type": "Point", "coordinates": points[buses[0]]}


def _lines(network: Network) -> Iterator[_Feature]:
    sections, ties = network.sections, network.ties
    for number, feeder in enumerate(network.feeder_of(np.arange(len(sections))).tolist()):
        near, far, length_km = sections.near_bus[number], sections.far_bus[number], float(sections.length_km[number])
        yield (near, far), {
            "feature": "section",
            "section": sections.ids[number],
            "feeder": network.feeder_ids[feeder],
            "feeder_name": network.feeder_names.get(network.feeder_ids[feeder]),
            "from_bus": near,
            "to_bus": far,
            "kind": sections.kind[number] or None,
            "phases": int(sections.phases[number]),
            "length_km": None if np.isnan(length_km) else length_km,
            "failure_rate": float(sections.failure_rate[number]),
        }  # fmt: skip
    for tie, a, b in zip(ties.ids, ties.bus_a, ties.bus_b, strict=True):
        yield tuple(filter(None, (a, b))), {"feature": "tie", "tie": tie, "from_bus": a or None, "to_bus": b or None}


def _devices(plan: "Plan") -> Iterator[_Feature]:
    network, new = plan.problem.network, {(change.section, change.bus) for change in plan.changes}
    for position, device in sorted(devices_by_position(plan.problem, plan.devices).items()):
        feeder = network.feeder_ids[int(network.feeder_of(np.array(position // 2)))]
        status = "new" if (device.section, device.bus) in new else "installed"
        yield (device.bus,), {"feature": "device", **device.to_dict(), "feeder": feeder, "status": status}


def _changes(plan: "Plan") -> Iterator[_Feature]:
    explained, broken = {(each.section, each.bus): each for each in plan.changes}, dict[tuple[str, str], list[str]]()
    for breach in plan.breaches:
        broken.setdefault((breach.section, breach.bus), []).append(breach.rule)
    for number, step in enumerate(plan.build_order, start=1):
        place = step.change.section, step.change.bus
        more = {"step": number, "year": step.year, "breaches": ", ".join(broken.get(place, ())) or None}
        yield (step.change.bus,), {"feature": "change", **explained[place].to_dict(), **more}
