"""Prints pip constraints that hold each of Pumpwise's requirements at its lower bound.

The test tools keep their pins. If one of them needs more than a bound, pip refuses the install and
names both, where a resolver asked for the lowest versions would take a higher one in silence.

This runs before anything is installed, so it uses only the standard library.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOOL_EXTRAS = ("test", "dev")


def name_of(requirement: str) -> str:
    """The package's name, in the one spelling by which pip compares names."""
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def at_lower_bound(requirement: str) -> str:
    bound = re.search(r">=\s*([\w.]+)", requirement.partition(";")[0])
    if bound is None:
        raise SystemExit(f"pyproject.toml: {requirement} has no lower bound: give it one with >=")
    return f"{name_of(requirement)}=={bound[1]}"


def lowest_constraints(pyproject: str, pins: str) -> list[str]:
    file = tomllib.loads(pyproject)
    extras = file["project"]["optional-dependencies"]
    required = [*file["build-system"]["requires"], *file["project"]["dependencies"]]
    required += [each for extra in extras if extra not in TOOL_EXTRAS for each in extras[extra]]
    tools = set(map(name_of, extras["test"])) - set(map(name_of, required))
    tool_pins = [pin for pin in pins.splitlines() if name_of(pin) in tools]
    return [*map(at_lower_bound, required), *tool_pins]


if __name__ == "__main__":
    texts = [(ROOT / name).read_text("utf-8") for name in ("pyproject.toml", "constraints.txt")]
    print(*lowest_constraints(*texts), sep="\n")
