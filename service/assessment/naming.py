"""Lists names in a sentence."""

from collections.abc import Iterable

MOST_NAMED = 8


def names(items: Iterable[str]) -> str:
    *others, last = every = list(items)
    if len(every) > MOST_NAMED:
        others, last = every[: MOST_NAMED - 1], f"{len(every) - MOST_NAMED + 1} more"
    return f"{', '.join(others)} and {last}" if others else last
