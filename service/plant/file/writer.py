"""Writes a plant file's tables as TOML that is easy to read and edit.

All the TOML that the service writes comes from here. tomlkit quotes and escapes it, so a user's
name stays text whatever it holds. Import this module only where it is used, to keep start-up fast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import wrap
from typing import Any

import tomlkit
from tomlkit.items import Item

Key = str | tuple[str, ...]
"""A tuple is a dotted key: ("T1", "level") is written as T1.level."""

_COMMENT_WIDTH = 98
_VALUES_PER_LINE = 8


@dataclass(frozen=True)
class Commented:
    """A value with a comment at the end of its line."""

    value: object
    comment: str


@dataclass(frozen=True)
class Table:
    """One [header] and its keys. A mapping among the values is written inline."""

    path: Sequence[str]
    """("tanks", "T1") for [tanks.T1]. Empty for the keys at the top of a file."""
    values: Mapping[Any, object]
    """By `Key`."""
    above: Sequence[str] = ()
    """Comments to put above the header. Long ones are wrapped."""
    below: Sequence[str] = ()


def to_toml(*tables: Table) -> str:
    """The tables in the order given, with a blank line between them."""
    return "\n".join(
        _comments(table.above) + _header_and_keys(table) + _comments(table.below)
        for table in tables
    )


def _header_and_keys(table: Table) -> str:
    body = tomlkit.table(is_super_table=False)
    for key, value in table.values.items():
        body.append(tomlkit.key(key), _item(value))
    for name in reversed(table.path):
        body = tomlkit.table(is_super_table=True).append(name, body)
    return body.as_string()


def _item(value: object) -> Item:
    if isinstance(value, Commented):
        item = _item(value.value).comment(_printable(value.comment))
        item.trivia.comment_ws = "  "
        return item
    if isinstance(value, Mapping):
        inline = tomlkit.inline_table().add(tomlkit.ws(" "))
        inline.update({key: _item(each) for key, each in value.items()})
        return inline.add(tomlkit.ws(" "))
    if isinstance(value, list | tuple):
        return _array(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return tomlkit.item(value)


def _array(values: Sequence[object]) -> Item:
    """A long list is broken into lines, and each table in a list gets a line of its own."""
    per_line = 1 if any(isinstance(each, Mapping) for each in values) else _VALUES_PER_LINE
    array, items = tomlkit.array(), [_item(each) for each in values]
    if len(items) <= per_line:
        array.extend(items)
        return array
    for start in range(0, len(items), per_line):
        array.add_line(*items[start : start + per_line], indent="  ")
    array.add_line(indent="")
    return array


def _comments(comments: Sequence[str]) -> str:
    lines = (line for each in comments for line in wrap(_printable(each), _COMMENT_WIDTH))
    return "".join(tomlkit.comment(line).as_string() for line in lines)


def _printable(text: str) -> str:
    """A line break in a quoted name would end the comment, and the rest would be read as keys."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
