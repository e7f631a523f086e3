"""Finds the operating rules: every subclass of `OperatingRule` in a module of this package."""

import pkgutil
from collections.abc import Collection
from importlib import import_module
from typing import Any

from service.planning import rules
from service.planning.problem.problem import Problem, SoftRule
from service.planning.rules.rule import OperatingRule
from service.plant.plant import Plant

FIRMEST_FIRST = (
    *("fixed_states", "forbidden_hours", "power_caps", "blending", "licences", "total_flow"),
    *("pressure", "start_caps", "hourly_starts", "timers"),
)
"""The order in which level control keeps these rules, and a missed limit is blamed on them.

A rule that is not listed comes after them.
"""


def _find_rules() -> tuple[OperatingRule[Any], ...]:
    names = (module.name for module in pkgutil.iter_modules(rules.__path__))
    modules = [import_module(f"{rules.__name__}.{name}") for name in (*FIRMEST_FIRST, *names)]
    order = [module.__name__ for module in modules]
    kinds: list[Any] = OperatingRule.__subclasses__()
    return tuple(kind() for kind in sorted(kinds, key=lambda kind: order.index(kind.__module__)))


RULES = _find_rules()
LAST_RESORTS = frozenset(rule.gives_way_as for rule in RULES if not rule.spares_tanks)
"""The soft rules that give way only if there would be no plan otherwise."""


def rules_of(problem: Problem) -> list[OperatingRule[Any]]:
    """The rules that apply to a problem."""
    return [rule for rule in RULES if rule.shape(problem)]


def soft_rules_of(problem: Problem) -> tuple[SoftRule, ...]:
    """The rules of a problem that could give way."""
    present = {rule.gives_way_as for rule in rules_of(problem) if rule.can_give_way(problem)}
    return tuple(soft for soft in SoftRule if soft in present)


def may_start(plant: Plant, pump: str, running: Collection[str]) -> bool:
    """Whether every rule lets a pump start while the `running` pumps may still be turning."""
    return all(rule.may_start(plant, pump, running) for rule in RULES)
