"""Assess, plan and backtest a water utility's pumps from Python.

For example:

    plant = pumpwise.load_plant("four-pumps")
    result = pumpwise.plan(plant, start="2026-01-12T08:00+00:00", method="milp")
    result.cost, result.to_frame()

`assess`, `plan` and `simulate` are the commands of the same names, with an argument for each flag.
They return an `AssessmentResult`, a `PlanResult` and a `SimulationResult`. Bad input raises
`InputError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from service.errors import InputError

__all__ = [
    "AssessmentResult",
    "InputError",
    "PlanResult",
    "Plant",
    "SimulationResult",
    "assess",
    "load_plant",
    "plan",
    "simulate",
]

if TYPE_CHECKING:
    from pumpwise._assess import AssessmentResult, assess
    from pumpwise._inputs import load_plant
    from pumpwise._plan import PlanResult, plan
    from pumpwise._simulate import SimulationResult, simulate
    from service.plant.plant import Plant
else:
    # Each name is imported when it is first used, which keeps `import pumpwise` quick.
    _MODULES = {
        "assess": "_assess",
        "AssessmentResult": "_assess",
        "load_plant": "_inputs",
        "Plant": "_inputs",
        "plan": "_plan",
        "PlanResult": "_plan",
        "simulate": "_simulate",
        "SimulationResult": "_simulate",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'pumpwise' has no attribute {name!r}")
        return getattr(import_module(f"pumpwise.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
