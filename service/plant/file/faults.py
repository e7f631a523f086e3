"""What is wrong with a plant file, and how that is put into words."""

import json
import re
from bisect import bisect
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import NamedTuple

from service.errors import InputError

_BARE_KEY = re.compile(r"[\w-]{1,64}")
_LONGEST_SHOWN = 64
_MOST_COMPARED = 100
_MOST_LISTED = 12

Location = tuple[str | int, ...]
"""The keys and list indexes that lead to a value."""


class Fault(NamedTuple):
    key: str
    """Dotted, as in tanks.T1.min_m3. Empty for the file as a whole."""
    message: str
    """Continues the sentence that the key begins."""

    def __str__(self) -> str:
        # Escape control characters from the file, which could break the line or steer a terminal.
        line = f"{self.key} {self.message}".strip()
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


class PlantError(InputError):
    """Every fault of a plant file, one a line."""

    def __init__(self, origin: str, faults: Iterable[Fault]) -> None:
        self.origin = origin
        self.faults = tuple(faults)
        super().__init__(origin, self.faults)

    def __str__(self) -> str:
        return "\n".join(f"{self.origin}: {fault}" for fault in self.faults)


def key_of(*parts: str | int) -> str:
    """A dotted key. The items of a list are counted from 1, as people count them."""
    key = ""
    for part in parts:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        else:
            key += "." + (part if _BARE_KEY.fullmatch(part) else show(part))
    return key.removeprefix(".")


def show(value: object) -> str:
    """A value as the file spells it, cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        cut = value if len(value) <= _LONGEST_SHOWN else value[:_LONGEST_SHOWN] + "..."
        return json.dumps(cut, ensure_ascii=False)
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dict):
        return "a table"
    return "a list" if isinstance(value, tuple | list) else str(value)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word is most likely a typo of, if any is close."""
    word = word[:_LONGEST_SHOWN].strip().casefold()
    by_folded = {choice[:_LONGEST_SHOWN].casefold(): choice for choice in choices}
    # Among thousands of names, comparing only alphabetical neighbours keeps a refusal quick.
    names = sorted(by_folded)
    place = bisect(names, word)
    nearby = names[max(0, place - _MOST_COMPARED) : place + _MOST_COMPARED]
    with_unit = [name for name in nearby if name.startswith(f"{word}_")]
    matches = with_unit or get_close_matches(word, nearby, n=1, cutoff=0.6)
    return by_folded[matches[0]] if matches else None


def cure(word: str, choices: Collection[str], otherwise: str) -> str:
    """Suggests the nearest choice, or else lists the choices if they are few."""
    if match := closest(word, choices):
        return f"did you mean {show(match)}?"
    if 0 < len(choices) <= _MOST_LISTED:
        return f"use one of {', '.join(map(key_of, choices))}"
    return otherwise
