"""Puts pydantic's findings about a plant file into an operator's words."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from service.plant.file.faults import Fault, Location, closest, key_of, show
from service.plant.file.partial_parse import fields_by_key, misspelt_keys, model_inside
from service.plant.file.schema import PlantFile
from service.plant.file.values import BadValueError
from service.plant.protocols import PROTOCOLS, plc_model
from service.plant.tag_map import Plc

_RULES = {
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list in [square brackets]",
    "dict_type": "must be a table of named entries",
    "model_type": "must be a table of keys",
    "finite_number": "must be an ordinary, finite number",
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
}


def schema_faults(error: ValidationError, tables: Mapping[str, Any]) -> Iterator[Fault]:
    for finding in error.errors(include_url=False):
        if message := _message(finding, tables):
            yield Fault(key_of(*finding["loc"]), message)


def _message(finding: ErrorDetails, tables: Mapping[str, Any]) -> str | None:
    kind, value, context = finding["type"], finding["input"], finding.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(finding["loc"], tables)
    if kind == "missing":
        return _missing_key(finding["loc"], value, tables)
    if kind in ("too_short", "too_long"):
        return _wrong_length(finding)
    shown = "" if isinstance(value, dict | tuple) else f"({show(value)}) "
    if kind == "value_error":
        cause = context["error"]
        return f"{shown}{cause}" if isinstance(cause, BadValueError) else f"is wrong: {cause}"
    if kind == "literal_error":
        # One protocol's model does not know the names of the others.
        is_protocol = finding["loc"][-1] == "protocol"
        *others, last = map(repr, PROTOCOLS)
        expected = f"{', '.join(others)} or {last}" if is_protocol else context["expected"]
        return shown + _wrong_choice(value, expected)
    if kind not in _RULES:
        return f"{shown}is wrong: {finding['msg']}"
    rule = _RULES[kind].format(**{name: show(bound) for name, bound in context.items()})
    if kind in ("float_type", "int_type") and isinstance(value, str):
        rule += ", with no quotes and no unit"
    return shown + rule.replace("at least 1e-06", "above 0")


def _unknown_key(location: Location, tables: Mapping[str, Any]) -> str:
    model, key = _model_at(location[:-1], tables), str(location[-1])
    keys = fields_by_key(model)
    meant = misspelt_keys(model, _table_at(location[:-1], tables)).get(key) or closest(key, keys)
    if meant:
        return f'is not a known key: did you mean "{meant}"?'
    if key in fields_by_key(PlantFile):
        return "is not a known key here: move it to the top of the file, before the first table"
    return f"is not a known key: remove it, or use one of {', '.join(keys)}"


def _missing_key(location: Location, table: object, tables: Mapping[str, Any]) -> str | None:
    if isinstance(table, dict):
        typos = misspelt_keys(_model_at(location[:-1], tables), table)
        if location[-1] in typos.values():
            return None  # Its misspelling is reported.
    return "is missing: add it"


def _wrong_length(finding: ErrorDetails) -> str | None:
    count, context = len(finding["input"]), finding["ctx"]
    if count >= context.get("min_length", count + 1):
        return None  # pydantic counts only the good items, and the bad ones are reported.
    if finding["loc"][-1] == "profile_m3h":
        return f"has {count} values: give 24, one for each hour from local midnight"
    entries = "1 entry" if count == 1 else f"{count or 'no'} entries"
    if finding["type"] == "too_long":
        return f"has {entries}: give at most {context['max_length']}"
    return f"has {entries}: give at least {context['min_length']}"


def _wrong_choice(value: object, expected: str) -> str:
    meant = closest(value, re.findall(r"'(.*?)'", expected)) if isinstance(value, str) else None
    rule = "must be " + expected.replace("'", '"')
    return f'{rule}: did you mean "{meant}"?' if meant else rule


def _model_at(location: Location, tables: Mapping[str, Any]) -> type[BaseModel]:
    """The model of the table at a location, which alternates keys with names and indexes."""
    model: type[BaseModel] = PlantFile
    parts = iter(location)
    for key in parts:
        annotation = model.model_fields[fields_by_key(model)[str(key)]].annotation
        model = model_inside(annotation) or model
        if model is Plc:
            model = plc_model(_table_at(location[:2], tables))
        while getattr(annotation, "__origin__", None) in (dict, tuple):
            next(parts, None)
            annotation = annotation.__args__[-1]  # type: ignore[union-attr]
    return model


def _table_at(location: Location, tables: Any) -> Mapping[str, object]:
    try:
        for part in location:
            tables = tables[part]
    except LookupError:
        return {}  # A tag under a quoted key, which its PLC has split in two.
    return tables if isinstance(tables, dict) else {}
