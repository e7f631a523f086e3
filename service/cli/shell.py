"""Evens out what the shell hands the command: the encoding of its output, and its arguments."""

import codecs
import os
import sys
from glob import glob
from io import TextIOWrapper


def use_utf8() -> None:
    """Write UTF-8 to a file or a pipe. Windows would use a code page that lacks "α" or "−".

    A terminal keeps its encoding, and so does PYTHONIOENCODING. What that lacks is escaped.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def typed_arguments() -> list[str]:
    """The command's arguments. A Windows shell leaves wildcards for the program to expand.

    Typer would do so, but would also turn "%%" into "%" and "$$" into "$", in a folder's name or
    in a password.
    """
    if sys.platform != "win32":
        return sys.argv[1:]
    return [match for word in sys.argv[1:] for match in _matches(word)]


def _matches(word: str) -> list[str]:
    # Windows allows brackets in a name, and gives them no meaning.
    return sorted(glob(word.replace("[", "[[]"))) or [word]  # noqa: PTH207
