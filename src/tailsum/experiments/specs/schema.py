"""The base of all config schemas: unknown keys are refused, and errors name their place."""

import math
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from tailsum.errors import InputError, suggest
from tailsum.models.problem import MAX_THRESHOLDS
from tailsum.readers.numbers import parse_number


def _number(value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        raise ValueError(f"{value!r:.40} is not a finite number")
    return number


def _whole(value: Any) -> int:
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return int(value)
    if (number := _number(value)) != int(number):
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def _option(value: Any) -> float | str:
    number = parse_number(value) if isinstance(value, str) else _number(value)
    return value if number is None else float(number)


def _array(value: Any) -> Any:
    """A number, nested lists of numbers, or an even grid {from, to, count}."""
    if isinstance(value, list):
        return [_array(item) for item in value]
    if not isinstance(value, dict):
        return _number(value)
    if set(value) != {"from", "to", "count"}:
        raise ValueError("a grid needs exactly the keys 'from', 'to' and 'count'")
    if not 1 <= (count := _whole(value["count"])) <= MAX_THRESHOLDS:
        raise ValueError(f"count must be from 1 to the limit of {MAX_THRESHOLDS:,}")
    grid = np.linspace(_number(value["from"]), _number(value["to"]), count)
    return [float(f"{x:.14g}") for x in grid]


def _labelled(value: Any) -> Any:
    """An array, or a mapping from the terms' names to numbers or to such mappings."""
    if not isinstance(value, dict) or len(value.keys() & {"from", "to", "count"}) > 1:
        return _array(value)
    return {str(name): _labelled(item) for name, item in value.items()}


def _with_gaps(value: Any) -> Any:
    """As `_labelled`, but a term may have no value."""
    if isinstance(value, list):
        return [None if item is None else _number(item) for item in value]
    if isinstance(value, dict) and None in value.values():
        return dict(zip(map(str, value), _with_gaps([*value.values()]), strict=True))
    return _labelled(value)


def _as_list(value: Any) -> list[Any]:
    array = _array(value)
    return array if isinstance(array, list) else [array]


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
SampleSize = Annotated[int, BeforeValidator(_whole), Field(ge=2, le=10**15)]
Option = Annotated[float | str, BeforeValidator(_option)]
Labelled = Annotated[Any, BeforeValidator(_labelled)]
WithGaps = Annotated[Any, BeforeValidator(_with_gaps)]
Numbers = Annotated[
    list[float], BeforeValidator(_as_list), Field(min_length=1, max_length=MAX_THRESHOLDS)
]


class Spec(BaseModel):
    """A section of a config file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'; {suggest(key, cls.model_fields)}")
        return data


AnySpec = TypeVar("AnySpec", bound=Spec)


def validate(schema: type[AnySpec], data: Any, source: Path | str) -> AnySpec:
    """`data` as `schema`, or an error that names `source` and each faulty key."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:5]:
            place = ".".join(str(part) for part in fault["loc"])
            message = fault["msg"].removeprefix("Value error, ")
            if fault["type"] != "value_error" and not isinstance(fault["input"], dict | list):
                message += f", not {fault['input']!r:.40}"
            faults.append(f"{place}: {message}" if place else message)
        raise InputError(f"{source}: {'; '.join(faults)}") from None
