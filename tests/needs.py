"""Skips a test when an outside program is missing, except in CI, where it must be there."""

import os

import pytest


def need(found, what):
    if found:
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{what} is required in CI")
    pytest.skip(f"{what} is not installed")
