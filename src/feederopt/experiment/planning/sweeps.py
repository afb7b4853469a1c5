"""Sweeps over a problem's settings or an algorithm's parameters. A point maps each swept key to one of its values."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from feederopt.errors import Complaints, InputError, suggestion
from feederopt.problem import Problem
from feederopt.report.text import as_written, dotted
from feederopt.settings.base import overridden

TIMES = ".times"
"""Ends a key whose values are factors on every number under the setting before it."""
_MOST_POINTS = 10_000


def sweep_points(sweep: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of values; one empty point if nothing is swept."""
    axes, complaints = dict(dotted(sweep)), Complaints()
    for key, values in axes.items():
        found = f"sweep.{key} is {as_written(values)}"
        if not isinstance(values, list) or not values:
            complaints.add(f"{found}, expected a list of values in square brackets.")
        elif any(value in values[:place] for place, value in enumerate(values)):
            complaints.add(f"{found}, expected each value once.")
        elif key.endswith(TIMES) and not all(is_number(value) and 0 <= value < math.inf for value in values):
            complaints.add(f"{found}, expected factors of 0 or more.")
    complaints.raise_if_any()
    if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise InputError(f"sweep has {count:,} combinations, expected {_MOST_POINTS:,} at most.")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def at_point(problem: Problem, point: Mapping[str, Any]) -> Problem:
    problem = changed(problem, {key: value for key, value in point.items() if not key.endswith(TIMES)})
    for key, factor in point.items():
        if key.endswith(TIMES):
            problem = changed(problem, _scaled(problem, key.removesuffix(TIMES), factor))
    return problem


def changed(problem: Problem, overrides: Mapping[str, Any]) -> Problem:
    for key in overrides:
        if key.partition(".")[0] == "files":
            raise InputError(f"{key} says how to read the tables, so it belongs in a problem's set.")
    return problem.with_settings(overrides) if overrides else problem


def _scaled(problem: Problem, key: str, factor: float) -> dict[str, Any]:
    settings = dict(dotted(problem.settings.model_dump(mode="json")))
    under_key = {name: value for name, value in settings.items() if f"{name}.".startswith(f"{key}.")}
    scaled: dict[str, Any] = {name: _times(value, factor) for name, value in under_key.items() if is_number(value)}
    for name, values in under_key.items():
        # A damage curve grows dearer, not longer.
        is_duration = name.endswith(".hours") and name != key
        if isinstance(values, list) and values and all(map(is_number, values)) and not is_duration:
            scaled[name] = [_times(value, factor) for value in values]
    if not scaled:
        hint = "" if under_key else suggestion(key, settings)
        raise InputError(f"{key}{TIMES}: the problem has no number under {key} to multiply.{hint}")
    return scaled


def _times(value: float, factor: float) -> float:
    result = float(value * factor)
    return int(result) if isinstance(value, int) and result.is_integer() else result


def parameters_at(parameters: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    """An algorithm's parameters at a point. A key such as `mutation.prob` is an argument of the operator."""
    values = overridden({}, parameters)
    if clashes := [key for key in point for given, _ in dotted(values) if f"{given}.".startswith(f"{key}.")]:
        raise InputError(*(f"{key} is both in parameters and swept, expected one of the two." for key in clashes))
    for key, value in sorted(point.items()):
        operator, _, argument = key.partition(".")
        if argument and isinstance(values.get(operator), str):
            values[operator] = {"name": values[operator]}
        values = overridden(values, {key: value})
    return values


def point_labels(label: str, points: Sequence[Mapping[str, Any]]) -> list[str]:
    """A label for an algorithm at each point. Code goes by its bare name, unless two would then read the same."""
    for is_brief in (True, False):
        labels = [", ".join([label, *_assignments(point, is_brief)]) for point in points]
        if len(set(labels)) == len(labels):
            break
    return labels


def _assignments(values: Mapping[str, Any], is_brief: bool) -> list[str]:
    return [f"{key}={_in_label(value, is_brief)}" for key, value in values.items()]


def _in_label(value: Any, is_brief: bool) -> str:
    if isinstance(value, Mapping):
        arguments = dict(value)
        name = _in_label(arguments.pop("name", ""), is_brief)
        return f"{name}({', '.join(_assignments(arguments, is_brief))})"
    if isinstance(value, list):
        return f"[{', '.join(_in_label(each, is_brief) for each in value)}]"
    return value.rpartition(":")[2] if isinstance(value, str) and is_brief else as_written(value)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def axis_label(key: str) -> str:
    return f"{key.removesuffix(TIMES)} ×" if key.endswith(TIMES) else key


def describe_point(point: Mapping[str, Any], brief: bool = False) -> str:
    """`brief` leaves out the table that each setting is in."""
    parts = [f"{axis_label(key)}{' =' * (not key.endswith(TIMES))} {as_written(value)}" for key, value in point.items()]
    return ", ".join(part.partition(".")[2] if brief else part for part in parts)
