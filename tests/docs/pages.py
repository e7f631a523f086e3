"""Reads the pages of the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
"""A block of code: its language and its text."""


def page(name):
    return (DOCS / name).read_text("utf-8")


def examples(name, language):
    return [text for kind, text in FENCED.findall(page(name)) if kind == language]
