"""Validation shared by every kind of settings, with errors in users' words."""

import copy
import json
import tomllib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from feederopt.errors import Complaints, InputError, listing, suggestion

NonNegative = Annotated[float, Field(ge=0, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
OpenShare = Annotated[float, Field(gt=0, lt=1, strict=True)]
Count = Annotated[int, Field(ge=0, strict=True)]
PositiveCount = Annotated[int, Field(ge=1, strict=True)]


class SettingsTable(BaseModel):
    """Immutable settings that refuse unknown keys and non-finite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class ByPhases(SettingsTable):
    """An amount that may differ by a section's phases. One number stands for both."""

    quantity: ClassVar[str]

    three_phase: NonNegative
    single_phase: NonNegative

    @model_validator(mode="before")
    @classmethod
    def _from_one_number(cls, value: Any) -> Any:
        if isinstance(value, dict | cls):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < float("inf"):
            raise ValueError(
                f"found {value!r}, expected {cls.quantity} of 0 or more, or a table of three_phase and single_phase."
            )
        return {"three_phase": value, "single_phase": value}

    def for_phases(self, phases: int) -> float:
        return self.single_phase if phases == 1 else self.three_phase


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    """Build `model`, or raise an `InputError` with a line for each bad setting, led by `where`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(*(f"{where}: {_describe(model, detail)}" for detail in error.errors())) from None


def _describe(model: type[BaseModel], detail: ErrorDetails) -> str:
    path = [str(part) for part in detail["loc"] if part != "[key]"]
    key = ".".join(path)
    if detail["type"] == "extra_forbidden":
        return f"{key} is not a setting.{_nearest_setting(model, path)}"
    if detail["type"] == "missing":
        return f"{key} is missing."
    if detail["type"] == "value_error":
        return f"{key}: {detail['ctx']['error']}" if key else str(detail["ctx"]["error"])
    found = json.dumps(detail["input"], default=str, ensure_ascii=False)
    expected = detail["msg"].removeprefix("Input should be ").replace("a valid ", "a ")
    if detail["type"] in ("model_type", "dict_type"):
        expected = "a table"
    elif detail["type"] == "tuple_type":
        expected = "a list in square brackets"
    elif detail["type"] in ("greater_than", "greater_than_equal", "less_than", "less_than_equal"):
        expected = f"a number {expected}"
    return f"{key} is {found}, expected {expected.replace('a integer', 'a whole number')}."


def _nearest_setting(model: type[BaseModel], path: list[str]) -> str:
    table = model
    for part in path[:-1]:
        if part in table.model_fields:
            table = _table_in(table.model_fields[part].annotation) or table
    if homes := [key for key in _keys(model) if key.rpartition(".")[2] == path[-1]]:
        return f' Did you mean "{homes[0]}"?'
    known = list(table.model_fields)
    return suggestion(path[-1], known) or (f" Expected {listing(known, 'or', most=30)}." if known else "")


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _keys(model: type[BaseModel]) -> Iterable[str]:
    for name, field in model.model_fields.items():
        yield name
        if table := _table_in(field.annotation):
            yield from (f"{name}.{key}" for key in table.model_fields)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=VALUE` texts, where VALUE is a TOML value or a bare word."""
    complaints, values = Complaints(), {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            complaints.add(f'"{assignment}" is not of the form key=VALUE.')
            continue
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    complaints.raise_if_any()
    return values


def overridden(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested `values` with each dotted key of `overrides` set."""
    result = copy.deepcopy(dict(values))
    for key, value in overrides.items():
        *tables, name = key.split(".")
        table = result
        for part in tables:
            if table.get(part) is None:
                table[part] = {}
            table = table[part]
            if not isinstance(table, dict):
                raise InputError(f"{key} cannot be set, because {part} is a single value and not a table.")
        table[name] = copy.deepcopy(value)
    return result
