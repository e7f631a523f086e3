"""The operators' page, and the page of API docs. Every file that they load is in here."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
