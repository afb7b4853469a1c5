"""The tables of a problem."""

import math

from feederopt.files.columns import Schema, device_kind, device_kinds, number, text

_HOURS, _RATE, _BUS = "a number of hours", "a number of faults a year", "the id of a bus"
_ID = text("id", "an id", required=True)
_POSITION = (text("section", "the id of a section", required=True), text("bus", _BUS, required=True))

SECTIONS = Schema(
    "sections",
    "section",
    (
        _ID,
        text("from_bus", _BUS, required=True),
        text("to_bus", _BUS, required=True),
        number("failure_rate", _RATE),
        number("failure_rate_per_km", "a number of faults a year and km"),
        number("repair_h", _HOURS, required=True),
        number("temporary_rate", _RATE, default=0),
        number("temporary_repair_h", _HOURS),
        number("length_km", "a length in km"),
        number("phases", "1, 2 or 3", default=3, low=1, high=3, whole=True),
        text("kind"),
        number("r_ohm", "a resistance in ohms"),
        number("x_ohm", "a reactance in ohms"),
        number("rating_a", "a current in amperes"),
    ),
)
LOADS = Schema(
    "loads",
    "load",
    (
        _ID,
        text("bus", _BUS, required=True),
        number("customers", "a number of customers", required=True),
        number("average_kw", "a demand in kW", required=True),
        number("peak_kw", "a demand in kW"),
        number("installed_kva", "a rating in kVA"),
        text("sector"),
    ),
)
SOURCES = Schema("sources", "bus", (text("bus", _BUS, required=True), number("voltage_kv", "a voltage in kV")))
DEVICES = Schema(
    "devices",
    "section",
    (
        *_POSITION,
        device_kind("kind"),
        number("success_probability", "a number from 0 to 1", default=1, high=1),
        number("switching_h", _HOURS),
    ),
)
TIES = Schema(
    "ties",
    "tie",
    (
        _ID,
        text("bus_a", _BUS, required=True),
        text("bus_b", _BUS),
        number("switching_h", _HOURS),
        number("capacity_kw", "a demand in kW"),
    ),
)
CANDIDATES = Schema("candidates", "section", (*_POSITION, device_kinds("kinds")))
BUSES = Schema(
    "buses",
    "bus",
    (
        text("bus", _BUS, required=True),
        number("x", "a coordinate", low=-math.inf),
        number("y", "a coordinate", low=-math.inf),
    ),
)
PROFILES = Schema(
    "profiles",
    "sector",
    (
        text("sector", 'a sector or "default"', required=True),
        number("hour", "a whole hour from 0 to 8759", required=True, high=8759, whole=True),
        number("factor", "a relative demand", required=True),
    ),
)

REQUIRED_TABLES = (SECTIONS, LOADS, SOURCES)
PROBLEM_TABLES = (*REQUIRED_TABLES, DEVICES, TIES, CANDIDATES, BUSES, PROFILES)
