"""Checks each Python argument against its annotation and its range, as Typer does for a flag."""

import inspect
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar, cast, get_args

from pydantic import TypeAdapter, ValidationError

from pumpwise._caller import reworded
from service.arguments import RANGES, Range
from service.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
FilePath = str | os.PathLike[str]
Time = str | datetime
Prices = Mapping[str, FilePath | Sequence[FilePath]]
IN_WORDS: dict[Any, str] = {
    bool: "True or False",
    str: "text",
    FilePath: "a path",
    FilePath | Sequence[FilePath]: "a path, or a list of them",
    Mapping[str, str]: 'a mapping such as {"LT101": "T1.level"}',
    Time: "a datetime, or text such as 2026-01-12T08:00+01:00",
    Prices: 'a mapping such as {"grid": "prices.csv"}',
    Mapping[str, float]: 'a mapping such as {"T1": 300}',
    Mapping[str, object]: 'a mapping such as {"start_cost": 0.2}',
}
"""What an error calls each annotation. For any other, it uses pydantic's words."""
CHECKED_WHEN_READ = ("plant", "method", "controller", "burst", "timezone")
MOST_LISTED = 12


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Check the function's arguments before each call, and make its errors name arguments."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        given = inspect.signature(function).bind(*args, **kwargs)
        for name, value in given.arguments.items():
            if name not in CHECKED_WHEN_READ:
                given.arguments[name] = check(name, value, function.__annotations__[name])
        try:
            return function(*given.args, **given.kwargs)
        except InputError as error:
            error.args = (reworded(str(error)),)
            raise

    return call


def check(name: str, value: Any, annotation: Any) -> Any:
    types = get_args(annotation) or (annotation,)
    if name in RANGES and (value is not None or type(None) not in types):
        return number(name, value, RANGES[name], whole=int in types)
    try:
        TypeAdapter(annotation).validate_python(value, strict=True)
    except ValidationError as error:
        words = (text for kind, text in IN_WORDS.items() if annotation in (kind, kind | None))
        expected = next(words, error.errors()[0]["msg"].removeprefix("Input should be "))
        raise refusal(name, value, expected) from None
    return value


def number(name: str, value: object, allowed: Range, *, whole: bool = False) -> float:
    """Not left to pydantic, which would either refuse NumPy's integers or accept text."""
    least, most = allowed["min"], allowed["max"]
    amount = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if least <= amount <= (most or math.inf) and (amount.is_integer() or not whole):
        return int(cast(int, value)) if whole else amount
    span = f"from {least:g} to {most:,.0f}" if most else f"of {least:g} or more"
    raise refusal(name, value, f"a whole number {span}" if whole else f"a number {span}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, value, f"one of {', '.join(list(choices)[:MOST_LISTED])}")
    return value


def refusal(name: str, value: object, expected: str) -> InputError:
    return InputError(f"{name}: {value!r:.80} is not {expected}")
