"""What can be known of the lower bounds without installing them. `make test-lowest` does that."""

import runpy
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.cli.command import pumpwise

ROOT = Path(__file__).parents[2]
PYPROJECT = (ROOT / "pyproject.toml").read_text("utf-8")
CONSTRAINTS = (ROOT / "constraints.txt").read_text("utf-8")
FILE = tomllib.loads(PYPROJECT)
EXTRAS = dict(FILE["project"]["optional-dependencies"])
TOOLS = [Requirement(each) for each in (*EXTRAS.pop("test"), *EXTRAS.pop("dev"))]
GROUPS = (FILE["build-system"]["requires"], FILE["project"]["dependencies"], *EXTRAS.values())
REQUIRED = [Requirement(each) for group in GROUPS for each in group]

lowest_constraints = runpy.run_path(str(ROOT / ".ci/lowest.py"))["lowest_constraints"]


def versions(pins):
    pairs = (pin.split("==") for pin in pins if not pin.startswith("#"))
    return {canonicalize_name(name): version for name, version in pairs}


def lower_bound(requirement):
    return next((each.version for each in requirement.specifier if each.operator == ">="), None)


def test_each_requirement_has_a_lower_bound():
    assert [each.name for each in REQUIRED if lower_bound(each) is None] == []


def test_each_requirement_and_tool_has_a_pin_within_its_bounds():
    pins = versions(CONSTRAINTS.splitlines())
    wanted = {each: pins.get(canonicalize_name(each.name)) for each in (*REQUIRED, *TOOLS)}
    unfit = [each for each, pin in wanted.items() if pin is None or pin not in each.specifier]
    assert [each.name for each in unfit if each.name != "pumpwise"] == []


def test_lowest_install_holds_each_requirement_at_its_bound_and_the_test_tools_at_their_pins():
    held = versions(lowest_constraints(PYPROJECT, CONSTRAINTS))
    bounds = {canonicalize_name(each.name): lower_bound(each) for each in REQUIRED}
    assert {name: held.get(name) for name in bounds} == bounds
    assert held["pytest"] == versions(CONSTRAINTS.splitlines())["pytest"]


def test_lowest_install_refuses_a_requirement_without_a_bound():
    unbounded = PYPROJECT.replace("dependencies = [", 'dependencies = ["left-pad<2",')
    with pytest.raises(SystemExit, match="left-pad<2 has no lower bound"):
        lowest_constraints(unbounded, CONSTRAINTS)


def test_help_shows_no_escapes_as_it_does_on_an_older_typer():
    shown = pumpwise("serve", "--help").stdout
    assert "[default:" in shown
    assert "\\[" not in shown
