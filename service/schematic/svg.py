"""Writes SVG elements, and measures text with no font at hand."""

import textwrap
import unicodedata
from html import escape
from math import ceil

FONT = "Arial, Helvetica, 'Liberation Sans', sans-serif"
FONT_SIZE = 13
LINE = 15
LINE_LENGTH = 18
"""A longer name is broken into lines."""


def element(tag: str, *children: str, **attributes: object) -> str:
    """`children` are markup. An underscore in a name is a hyphen, and one at its end is dropped."""
    shown = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(_plain(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{shown}>{''.join(children)}</{tag}>" if children else f"<{tag}{shown}/>"


def text(words: str, x: float, y: float, **attributes: object) -> str:
    return element("text", escape(words), x=x, y=y, **attributes) if words else ""


def title(words: str) -> str:
    return element("title", escape(words))


def lines_of(name: str) -> list[str]:
    return textwrap.wrap(name, LINE_LENGTH)


def text_width(*lines: str, size: int = FONT_SIZE) -> int:
    """Enough for the widest of these in bold Arial."""
    return ceil(size * max(sum(map(_ems, line)) for line in lines))


def _ems(character: str) -> float:
    if character in " .,:;'!|ijlI":
        return 0.34
    if character in "mwMW@%" or not (character.isascii() or character in "³–≈"):
        return 1.3 if unicodedata.east_asian_width(character) in "WF" else 1.05
    return 0.79 if character.isupper() or character == "&" else 0.62


def _plain(value: object) -> str:
    return f"{value:.1f}".removesuffix(".0") if isinstance(value, float) else str(value)
