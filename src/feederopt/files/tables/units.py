"""Notices that a header is in another unit than the column which it resembles."""

from collections.abc import Mapping
from typing import NamedTuple

from feederopt.files.tables.columns import Column
from feederopt.files.tables.names import folded, words


class Unit(NamedTuple):
    label: str
    size: float | str
    """In the first unit of its quantity, or how to convert it where no factor does."""


def _quantity(*units: tuple[str, float | str, str]) -> dict[str, Unit]:
    return {spelling: Unit(label, size) for label, size, spellings in units for spelling in spellings.split()}


_FROM_ENERGY = "an energy: divide it by the hours that it covers, 8760 for a year"
_TIME = _quantity(
    ("hours", 1, "h hr hrs hour hours hora horas"),
    ("minutes", 1 / 60, "m min mins minute minutes minutos"),
    ("seconds", 1 / 3600, "s sec secs seconds seg segundos"),
    ("days", 24, "d day days dias"),
)
_LENGTH = _quantity(
    ("km", 1, "km kms kilometres kilometers kilometros"),
    ("metres", 0.001, "m metre meter metres meters metro metros"),
    ("miles", 1.609344, "mi mile miles milla millas"),
    ("feet", 0.0003048, "ft foot feet pies"),
    ("1000 feet", 0.3048, "kft"),
)
_POWER = _quantity(
    ("kW", 1, "kw"),
    ("MW", 1000, "mw"),
    ("W", 0.001, "w watts"),
    ("kWh", _FROM_ENERGY, "kwh kwhyear kwhyr kwhmonth kwhmes kwhano"),
    ("MWh", f"{_FROM_ENERGY}, and multiply by 1000", "mwh mwhyear mwhyr mwhmonth mwhmes mwhano"),
    ("kVA", "an apparent power: multiply it by the power factor", "kva"),
    ("MVA", "an apparent power: multiply it by the power factor and by 1000", "mva"),
    ("A", "a current: multiply it by √3, the kV and the power factor", "a amp amps"),
)
_RATING = _quantity(
    ("kVA", 1, "kva"),
    ("MVA", 1000, "mva"),
    ("VA", 0.001, "va"),
    ("kW", "a real power: divide it by the power factor", "kw"),
    ("MW", "a real power: divide it by the power factor, and multiply by 1000", "mw"),
)
_CURRENT = _quantity(
    ("A", 1, "a amp amps amperes"),
    ("kA", 1000, "ka"),
    ("kVA", "an apparent power: divide it by √3 and the kV", "kva"),
    ("MVA", "an apparent power: divide it by √3 and the kV, and multiply by 1000", "mva"),
)
_IMPEDANCE = _quantity(
    ("ohms", 1, "ohm ohms ω"),
    ("milliohms", 0.001, "mohm"),
    ("ohms per length", "which must be multiplied by the length", "ohmkm ohmskm ωkm ohmm ohmmi ohmmile ohmkft"),
    ("per unit", "which must be multiplied by the base impedance", "pu"),
)
_VOLTAGE = _quantity(("kV", 1, "kv"), ("V", 0.001, "v volts"))
_PER_LENGTH = {
    spelling: Unit(f"faults per {unit.label}", 1 / float(unit.size))
    for spelling, unit in (
        _LENGTH | _quantity(("100 km", 100, "100km"), ("100 miles", 160.9344, "100mi 100miles"))
    ).items()
}
_PER_TIME = _quantity(
    ("faults a year", 1, "year yr ano"),
    ("faults a month", 12, "month mes"),
    ("faults a day", 365, "day dia"),
    ("faults an hour", 8760, "h hour hora"),
    ("faults per km", "which must be multiplied by the length", "km"),
)
_BY_ENDING = {
    "per_km": (_PER_LENGTH, "km"),
    "rate": (_PER_TIME, "year"),
    "h": (_TIME, "h"),
    "min": (_TIME, "min"),
    "km": (_LENGTH, "km"),
    "kw": (_POWER, "kw"),
    "kva": (_RATING, "kva"),
    "a": (_CURRENT, "a"),
    "ohm": (_IMPEDANCE, "ohm"),
    "kv": (_VOLTAGE, "kv"),
}
_ALL_UNITS = frozenset(spelling for units, _ in _BY_ENDING.values() for spelling in units)
_LINKS = frozenset({"per", "por", "in", "en"})


def stem(header: str) -> str:
    """A header without its unit."""
    return "".join(word for word in _words(header) if word not in _ALL_UNITS)


def unit_difference(header: str, column: Column) -> str:
    """How to convert a header that is the column's name with another unit. Empty for any other header."""
    units, _ = _units_of(column)
    key = "".join(_words(header))
    for name in ("".join(word for word in _words(each) if word not in units) for each in column.spellings):
        for rest in (key.removeprefix(name), key.removesuffix(name)):
            is_word_ending = rest in ("s", "d") and rest not in words(header)  # as in "repairs"
            if key in (name + rest, rest + name) and rest in units and not is_word_ending:
                return _conversion(units[rest], column)
    return ""


def stated_unit_difference(header: str, column: Column) -> str:
    """The same for a header that the user chose, of which only the last word can tell."""
    units, last = _units_of(column)[0], (words(header) or [""])[-1]
    if folded(header) in map(folded, column.spellings):
        return ""
    return unit_difference(header, column) or (_conversion(units[last], column) if last in units else "")


def unit_row_difference(cell: str, column: Column) -> str | None:
    """The same for a cell in a row of units. None if it is no unit of the column's quantity."""
    units, key = _units_of(column)[0], "".join(_words(cell))
    return _conversion(units[key], column) if key in units else None


def _words(header: str) -> list[str]:
    return [word for word in words(header) if word not in _LINKS]


def _units_of(column: Column) -> tuple[Mapping[str, Unit], str]:
    """The units of the column's quantity, and which of them the column is in."""
    endings = (ending for ending in _BY_ENDING if column.is_number and f"_{column.name}".endswith(f"_{ending}"))
    return _BY_ENDING.get(next(endings, ""), ({}, ""))


def _conversion(found: Unit, column: Column) -> str:
    units, own = _units_of(column)
    wanted = units[own]
    if found == wanted:
        return ""
    if isinstance(found.size, str):
        return f"{column.name} is in {wanted.label}, and this is in {found.label}, {found.size}."
    factor = found.size / float(wanted.size)
    step = f"multiply it by {factor:.6g}" if factor > 1 else f"divide it by {1 / factor:.6g}"
    return f"{column.name} is in {wanted.label}, and this is in {found.label}: {step}."
