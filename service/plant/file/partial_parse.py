"""Keeps what can be read of a faulty file, so that the checks can still find its other faults."""

from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import islice
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from service.plant.file.entry import Entry
from service.plant.file.faults import closest
from service.plant.protocols import read_plc
from service.plant.tag_map import Plc

AnyEntry = TypeVar("AnyEntry", bound=Entry)

_MOST_TYPOS_IN_A_TABLE = 10


def partial_parse(model: type[AnyEntry], table: object) -> AnyEntry:
    """An entry that lacks each field whose value is faulty, missing or under a misspelt key."""
    values: dict[str, Any] = {}
    lost = set(model.model_fields)
    if isinstance(table, dict):
        meant = set(misspelt_keys(model, table).values())
        for key, name in fields_by_key(model).items():
            if key in table:
                if (value := _partial_field(model, name, table[key])) is not None:
                    values[name] = value
                    lost.remove(name)
            elif not (key in meant or model.model_fields[name].is_required()):
                lost.remove(name)
    entry = cast(AnyEntry, model.model_construct(**values))
    for name in lost:
        entry.__dict__.pop(name, None)
    return entry


def partial_plc(table: Any) -> Plc | None:
    """The PLC without its faulty tags, unless its own keys are faulty too."""
    try:
        return read_plc(table)
    except ValidationError as error:
        places = {finding["loc"][:3] for finding in error.errors()}
    if not all(len(place) == 3 and place[0] == "tags" for place in places):
        return None
    tags = {
        item: {
            signal: tag for signal, tag in signals.items() if ("tags", item, signal) not in places
        }
        for item, signals in table["tags"].items()
        if ("tags", *item.rsplit(".", 1)) not in places
    }
    try:
        return read_plc(table | {"tags": tags})
    except ValidationError:
        return None


def misspelt_keys(model: type[BaseModel], table: Mapping[str, object]) -> dict[str, str]:
    """For each unknown key of a table, the absent key that it most likely stands for."""
    keys = fields_by_key(model)
    absent = tuple(key for key in keys if key not in table)
    unknown = islice((key for key in table if key not in keys), _MOST_TYPOS_IN_A_TABLE)
    return {key: meant for key in unknown if (meant := _closest_key(key, absent))}


@cache
def fields_by_key(model: type[BaseModel]) -> Mapping[str, str]:
    return {field.alias or name: name for name, field in model.model_fields.items()}


def model_inside(annotation: Any) -> type[BaseModel] | None:
    """The model in an annotation such as `tuple[Model, ...]` or `Model | None`."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(model_inside, get_args(annotation))), None)


@lru_cache(maxsize=1024)
def _closest_key(key: str, absent: tuple[str, ...]) -> str | None:
    return closest(key, absent)


def _partial_field(model: type[Entry], name: str, value: object) -> object | None:
    try:
        return _adapter(model, name).validate_python(value, strict=True)  # type: ignore[no-any-return]
    except ValidationError as error:
        if any(each["type"] == "too_long" and not each["loc"] for each in error.errors()):
            return None
    annotation = model.model_fields[name].annotation
    inner = model_inside(annotation)
    if not (value and inner and issubclass(inner, Entry)):
        return None
    if get_origin(annotation) is dict and isinstance(value, dict):
        return {key: _entry(inner, table) for key, table in value.items()}
    if get_origin(annotation) is tuple and isinstance(value, tuple):
        return tuple(_entry(inner, table) for table in value)
    return None


def _entry(model: type[AnyEntry], table: object) -> AnyEntry:
    try:
        return model.model_validate(table, strict=True)
    except ValidationError:
        return partial_parse(model, table)


@cache
def _adapter(model: type[Entry], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    kind: Any = Annotated[field.annotation, None, *field.metadata]
    is_model = field.annotation is model_inside(field.annotation)
    return TypeAdapter(kind, config=None if is_model else ConfigDict(allow_inf_nan=False))
