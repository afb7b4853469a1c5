"""What `feederopt check` says of a valid problem: its totals, and the values that are hard to believe."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.errors import listing
from feederopt.network.network import Network
from feederopt.problem import Problem

# Published rates run from about 0.005 to 2 faults a year and km. These bounds lie well outside that.
_LEAST_RATE_PER_KM, _MOST_RATE_PER_KM = 0.001, 10.0
_SHORTEST_TELLING_KM = 0.01
_MOST_SECTION_KM, _MOST_USUAL_KM = 100.0, 20.0
_MOST_FEEDER_FAULTS = 200.0
_MOST_REPAIR_H, _MOST_USUAL_REPAIR_H, _MOST_SWITCHING_H = 1000.0, 48.0, 12.0
_MOST_LOAD_KW, _LEAST_KW_PER_CUSTOMER = 50_000.0, 0.02
_MOST_VOLTAGE_KV = 800.0


def totals(problem: Problem) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Those of the whole network, and of each feeder. A length that no section gives is None."""
    network = problem.network
    sections, loads, everywhere = network.sections, network.loads, np.arange(len(network.sections))
    devices = np.array([network.section_number[device.section] for device in problem.installed], dtype=np.int64)
    sums = {
        "sections": _by_feeder(network, everywhere),
        "length_km": _by_feeder(network, everywhere, np.nan_to_num(sections.length_km)),
        "faults_per_year": _by_feeder(network, everywhere, sections.failure_rate),
        "temporary_faults_per_year": _by_feeder(network, everywhere, sections.temporary_rate),
        "loads": _by_feeder(network, loads.section),
        "customers": _by_feeder(network, loads.section, loads.customers),
        "average_kw": _by_feeder(network, loads.section, loads.average_kw),
        "devices": _by_feeder(network, devices),
    }
    unknown = {"length_km": None} if np.isnan(sections.length_km).all() else {}
    whole = {name: values.sum().item() for name, values in sums.items()} | unknown | {"ties": len(network.ties)}
    feeders = {
        feeder: {name: values[number].item() for name, values in sums.items()} | unknown
        for number, feeder in enumerate(network.feeder_ids, start=1)
    }
    return whole, feeders


def summary(whole: dict[str, Any]) -> str:
    """The totals of the whole network in one line."""
    counts = (f"{name.title()}: {whole[name]:,.0f}." for name in ("sections", "loads", "customers", "devices", "ties"))
    return f"{' '.join(counts)} Demand: {whole['average_kw']:,.1f} kW."


def _by_feeder(network: Network, sections: IntArray, weights: FloatArray | None = None) -> FloatArray | IntArray:
    """Entry 0 is for what sits on a source bus, and the feeders follow."""
    return np.bincount(network.feeder_of(sections) + 1, weights, minlength=len(network.heads) + 1)


def doubts(problem: Problem) -> list[str]:
    """A sentence for each kind of value that is allowed but unlikely."""
    network = problem.network
    return [
        *_about_rates(network),
        *_about_times(problem),
        *_about_loads(network),
        *_about_feeders(network),
        *_about_costs(problem),
    ]


def _doubt(noun: str, ids: Sequence[str], is_odd: BoolArray, words: str) -> Iterator[str]:
    if odd := [ids[number] for number in np.flatnonzero(is_odd).tolist()]:
        yield f"{noun}{'s' * (len(odd) > 1)} {listing(odd, most=5)}: {words}"


def _usual(values: FloatArray) -> float:
    """The median of the values above 0."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def _about_rates(network: Network) -> Iterator[str]:
    sections = network.sections
    length_km = sections.length_km
    per_km = sections.failure_rate / np.where(length_km >= _SHORTEST_TELLING_KM, length_km, np.nan)
    is_low = (per_km > 0) & (per_km < _LEAST_RATE_PER_KM)
    words = f"about {_usual(per_km[is_low]):.2g} faults a year and km. Is the rate per metre, or the length in metres?"
    yield from _doubt("Section", sections.ids, is_low, words)
    is_high = per_km > _MOST_RATE_PER_KM
    words = f"about {_usual(per_km[is_high]):.3g} faults a year and km. Was a rate per km applied to metres or feet?"
    yield from _doubt("Section", sections.ids, is_high, words)
    most_km = _MOST_USUAL_KM if _usual(length_km) > _MOST_USUAL_KM else _MOST_SECTION_KM
    yield from _doubt(
        "Section", sections.ids, length_km > most_km, f"longer than {most_km:g} km. Is length_km in metres?"
    )
    is_in_volts = network.sources.voltage_kv > _MOST_VOLTAGE_KV
    yield from _doubt("Source", network.sources.buses, is_in_volts, f"over {_MOST_VOLTAGE_KV:g} kV. Is that in volts?")


def _about_times(problem: Problem) -> Iterator[str]:
    sections, ties, operation = problem.network.sections, problem.network.ties, problem.settings.operation
    repair_h = np.where(sections.failure_rate > 0, sections.repair_h, np.nan)
    most_h = _MOST_USUAL_REPAIR_H if _usual(repair_h) > _MOST_USUAL_REPAIR_H else _MOST_REPAIR_H
    yield from _doubt("Section", sections.ids, repair_h > most_h, f"repair_h is over {most_h:g}. Is it in minutes?")
    yield from _doubt("Section", sections.ids, repair_h == 0, "faults are repaired in no time.")
    words = f"switching takes over {_MOST_SWITCHING_H:g} h. Is the time in minutes?"
    yield from _doubt("Tie", ties.ids, ties.switching_h > _MOST_SWITCHING_H, words)
    stated_h = np.array([device.switching_h or 0.0 for device in problem.installed])
    yield from _doubt("Section", [device.section for device in problem.installed], stated_h > _MOST_SWITCHING_H, words)
    usual_h = np.array([operation.switching_h, operation.remote_switching_h])
    yield from _doubt(
        "Setting", ["operation.switching_h", "operation.remote_switching_h"], usual_h > _MOST_SWITCHING_H, words
    )


def _about_loads(network: Network) -> Iterator[str]:
    loads = network.loads
    is_tiny = (loads.average_kw > 0) & (loads.average_kw < _LEAST_KW_PER_CUSTOMER * loads.customers)
    # Any network has a few loads that draw next to nothing.
    is_tiny &= is_tiny.mean() > 0.25
    checks = (
        (loads.average_kw > _MOST_LOAD_KW, f"average_kw is over {_MOST_LOAD_KW:,.0f}. Is it in watts?"),
        (is_tiny, f"under {_LEAST_KW_PER_CUSTOMER:g} kW a customer. Is average_kw in MW?"),
        (loads.peak_kw < loads.average_kw, "peak_kw is below average_kw."),
        (loads.installed_kva < loads.average_kw, "average_kw is above installed_kva."),
        (
            loads.customers % 1 > 0,
            "customers is not a whole number. Was a thousands separator taken for a decimal mark?",
        ),
        (loads.section < 0, "on a source bus, where no fault interrupts the supply."),
    )
    for is_odd, words in checks:
        yield from _doubt("Load", loads.ids, is_odd, words)


def _about_feeders(network: Network) -> Iterator[str]:
    customers = _by_feeder(network, network.loads.section, network.loads.customers)[1:]
    faults = _by_feeder(network, np.arange(len(network.sections)), network.sections.failure_rate)[1:]
    yield from _doubt("Feeder", network.feeder_ids, customers == 0, "no customers.")
    yield from _doubt("Feeder", network.feeder_ids, faults == 0, "no section ever has a permanent fault.")
    words = f"over {_MOST_FEEDER_FAULTS:g} permanent faults a year. Is failure_rate per km, or per 100 km?"
    yield from _doubt("Feeder", network.feeder_ids, faults > _MOST_FEEDER_FAULTS, words)


def _about_costs(problem: Problem) -> Iterator[str]:
    costs = problem.settings.costs
    for name in ("discount_rate", "load_growth", "maintenance_rate"):
        if (rate := getattr(costs, name)) >= 1:
            yield f"costs.{name} is {rate:g}, which means {100 * rate:g} % a year. Is {rate / 100:g} meant?"
    if costs.install and not costs.energy_per_kwh and not costs.damage:
        yield "Devices have prices but interruptions cost nothing. Set costs.energy_per_kwh or costs.damage."
