"""Turns a plant file's bytes into TOML tables, within limits on size and nesting."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from service.plant.file.faults import Fault, PlantError, show

MAX_BYTES = 4_000_000
MAX_DEPTH = 12
MAX_VALUES = 250_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An unclosed string matches too, so that the time to scan a file stays linear.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[\w\- \t]*+){{{MAX_DEPTH}}}")
_SECRET = re.compile(r"((?:user\w*|password)\s*=\s*|://(?=.*@)).*", re.IGNORECASE)
"""What a message must not repeat, since it may go to the log."""
_UNDECODED = re.compile("[\ud800-\udfff]")
_SYNTAX_HINTS = (
    ("[\u201c\u201d\u201e\u2018\u2019]", 'use straight quotes ("), not curly ones'),
    ("[\u00a0\u202f\u200b\ufeff]", "retype the line, which holds an invisible character"),
    ("[\u2212\u2013]", "write a minus sign as a plain hyphen"),
    (r"=\s*-?\d+,\d", "write decimals with a point, and no separator between thousands"),
    (r"=\s*\d\d?:\d\d(?![:\d])", 'put a time in quotes, as in "08:00"'),
    (r"=\s*(?:True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*-?[\d.]+ ?[A-Za-z%]", "write a number without its unit"),
    (r"=\s*(?!true|false)[A-Za-z]", "put text in quotes"),
    (r"^\s*\[.*[^\x00-\x7f]", "put a name with accents in quotes"),
)
_TOO_LARGE = f"is larger than the limit of {MAX_BYTES // 1_000_000} MB: is it a plant file?"
_TOO_MANY = f"holds more than the limit of {MAX_VALUES:,} values: split the plant"
_TOO_DEEP = f"nests deeper than the limit of {MAX_DEPTH} levels: is it a plant file?"


def read_text(path: Path) -> str:
    """A file's text, in whichever Unicode encoding an editor saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise _refusal(str(path), "there is no such file: check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise _refusal(str(path), f"cannot be read: {reason}") from None
    if len(data) > MAX_BYTES:
        raise _refusal(str(path), _TOO_LARGE)
    encoding = _encoding(data)
    try:
        return data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise _refusal(str(path), f"is damaged {encoding.upper()}: save it as UTF-8") from None


def clean_text(text: str, origin: str) -> str:
    """The text without byte order marks, Windows line ends or bytes of an unknown code page."""
    if len(text) > MAX_BYTES:
        raise _refusal(origin, _TOO_LARGE)
    if "\0" in text:
        raise _refusal(origin, "is not a text file: save the plant as TOML text in UTF-8")
    text = re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
    if not _UNDECODED.search(text):
        return text
    # The code page is unknown. That is harmless in a comment, but it would corrupt a name.
    text = _STRING_OR_COMMENT.sub(
        lambda part: _UNDECODED.sub("\ufffd", part[0]) if part[0][0] == "#" else part[0], text
    )
    if undecoded := _UNDECODED.search(text):
        line = text.count("\n", 0, undecoded.start()) + 1
        raise _refusal(origin, f"line {line} is not UTF-8: save the file with the UTF-8 encoding")
    return text


def parse_tables(text: str, origin: str) -> dict[str, Any]:
    """The TOML document, with tuples for its lists."""
    # tomllib takes quadratic time and memory over a dotted key's parts.
    if _LONG_DOTTED_KEY.search(_STRING_OR_COMMENT.sub("_", text)):
        raise _refusal(origin, _TOO_DEEP)
    if sum(map(text.count, ",=[")) > 2 * MAX_VALUES:
        raise _refusal(origin, _TOO_MANY)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise _refusal(origin, _TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        raise _refusal(origin, _syntax_message(text, str(error))) from None
    except ValueError:
        raise _refusal(origin, "holds a number with thousands of digits: shorten it") from None
    if not tables:
        raise _refusal(origin, "is empty: start from a copy of an example plant")
    _check_shape(tables, origin)
    return {key: _with_tuples(value) for key, value in tables.items()}


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # TOML begins with an ASCII character, which unmarked UTF-16 pads with a zero byte.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def _syntax_message(text: str, error: str) -> str:
    reason, _, place = error.rpartition(" (at ")
    reason = reason[:1].lower() + reason[1:200]
    number = re.match(r"line (\d+)", place)
    if not number:
        return f"is not valid TOML at its end ({reason}): close the last bracket or quote"
    line = text.split("\n")[int(number[1]) - 1]
    if "twice" in reason or "overwrite" in reason or "duplicate" in reason:
        hint = "it repeats an earlier key or table, so rename or remove one"
    elif re.search(r'=\s*"[^"]*\\', line) and re.search(r"escape|hex value", reason):
        hint = r"put a Windows path in single quotes, as in 'C:\models\town.inp'"
    else:
        code = _STRING_OR_COMMENT.sub('""', line[:500])
        hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, code))
        hint = next(hints, "check its quotes, commas and brackets, and those of the line above")
    line = _SECRET.sub(r"\1...", line[:500])
    return f"line {number[1]} ({show(line.strip())}) is not valid TOML ({reason}): {hint}"


def _check_shape(tables: dict[str, Any], origin: str) -> None:
    level: list[Any] = [tables]
    count = 0
    for _ in range(MAX_DEPTH):
        nests = (each for each in level if isinstance(each, dict | list))
        level = [
            value for nest in nests for value in (nest.values() if isinstance(nest, dict) else nest)
        ]
        count += len(level)
    if count > MAX_VALUES:
        raise _refusal(origin, _TOO_MANY)
    if any(isinstance(each, dict | list) for each in level):
        raise _refusal(origin, _TOO_DEEP)


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(each) for key, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _refusal(origin: str, message: str) -> PlantError:
    return PlantError(origin, [Fault("", message)])
