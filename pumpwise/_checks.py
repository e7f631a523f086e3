"""Checks the type and range of each Python argument, as Typer does for the command's flags."""

import math
import os
from collections.abc import Collection, Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from service.arguments import Range
from service.errors import InputError

Word = TypeVar("Word", bound=str)
Item = TypeVar("Item")
MOST_LISTED = 12


def _refusal(name: str, value: object, expected: str) -> InputError:
    return InputError(f"{name}: {value!r:.80} is not {expected}")


def number(name: str, value: object, allowed: Range, kind: str = "number") -> float:
    least, most = allowed["min"], allowed["max"]
    is_bool = isinstance(value, bool)
    if isinstance(value, Real) and not is_bool and least <= float(value) <= (most or math.inf):
        return float(value)
    span = f"from {least:g} to {most:,.0f}" if most else f"of {least:g} or more"
    raise _refusal(name, value, f"a {kind} {span}")


def whole(name: str, value: int, allowed: Range) -> int:
    if not number(name, value, allowed, "whole number").is_integer():
        raise _refusal(name, value, "a whole number")
    return int(value)


def optional_whole(name: str, value: int | None, allowed: Range) -> int | None:
    return None if value is None else whole(name, value, allowed)


def yes_or_no(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise _refusal(name, value, "True or False")
    return value


def one_of(name: str, value: Word, choices: Collection[str]) -> Word:
    if not isinstance(value, str) or value not in choices:
        raise _refusal(name, value, f"one of {', '.join(list(choices)[:MOST_LISTED])}")
    return value


def optional_text(name: str, value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise _refusal(name, value, "text")
    return value


def time_text(name: str, value: object) -> str:
    """A time as ISO 8601 text, so that text and datetimes then pass the same checks."""
    if isinstance(value, datetime):
        return value.isoformat()
    if not (isinstance(value, str) and value):
        raise _refusal(name, value, "a datetime, or text such as 2026-01-12T08:00+01:00")
    return value


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise _refusal(name, value, "a path")
    return Path(value)


def optional_path(name: str, value: object) -> Path | None:
    return None if value is None else path(name, value)


def mapping(name: str, value: Mapping[str, Item] | None, example: str) -> Mapping[str, Item]:
    if value is None:
        return {}
    if not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise _refusal(name, value, f"a mapping such as {example}")
    return value


def one_or_several(value: object) -> list[Any]:
    """The values of a flag that can be repeated."""
    return list(value) if isinstance(value, list | tuple) else [value]
