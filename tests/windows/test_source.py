"""Habits that work on Linux and fail on Windows. `mypy --platform win32` finds the others."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("service", "pumpwise", "plc_adapters", "migrations")
POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
ENCODING_PLACE = {"read_text": 0, "write_text": 1, "open": 2}
"""By method of a path: which of its arguments is the encoding."""
PORTABLE_DIRECTIVES = set("aAbBdfFGHIjmMpSTuUVwWyYzZ%")


def imports_a_posix_module(node):
    if isinstance(node, ast.Import):
        return any(alias.name in POSIX_MODULES for alias in node.names)
    return isinstance(node, ast.ImportFrom) and node.module in POSIX_MODULES


def uses_the_default_encoding(node):
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Attribute):
        return False
    method, named = node.func.attr, {each.arg: each.value for each in node.keywords}
    if "encoding" in named or ast.unparse(node.func) == "os.open":
        return False
    if method == "open" and node.args and "b" in ast.unparse(node.args[0]):
        return False
    if method in ENCODING_PLACE:
        return len(node.args) <= ENCODING_PLACE[method]
    return ast.unparse(node.func).startswith("subprocess.") and "text" in named


def formats_a_time_as_only_posix_can(node):
    if isinstance(node, ast.FormattedValue) and node.format_spec:
        parts = node.format_spec.values
    elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "strftime":
        parts = node.args
    else:
        return False
    layout = "".join(part.value for part in parts if isinstance(part, ast.Constant))
    return not PORTABLE_DIRECTIVES.issuperset(re.findall(r"%(.)", layout))


@pytest.fixture(scope="module")
def source():
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    return [(file, node) for file in files for node in ast.walk(ast.parse(file.read_bytes()))]


@pytest.mark.parametrize(
    ("habit", "example"),
    [
        (imports_a_posix_module, "import fcntl"),
        (uses_the_default_encoding, "path.open('w')"),
        (formats_a_time_as_only_posix_can, "f'{day:%-d %b}'"),
    ],
)
def test_the_source_is_free_of(habit, example, source):
    assert any(map(habit, ast.walk(ast.parse(example))))
    assert [f"{file}:{node.lineno}" for file, node in source if habit(node)] == []
