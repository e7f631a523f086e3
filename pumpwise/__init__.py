"""Plan and backtest a water utility's pumps from Python.

For example:

    plant = pumpwise.load_plant("four-pumps")
    result = pumpwise.plan(plant, start="2026-01-12T08:00+00:00", method="milp")
    result.cost, result.to_frame()

`plan` and `simulate` are the commands of the same names, with an argument for each flag. They
return a `PlanResult` and a `SimulationResult`. Bad input raises `InputError`.
"""

from typing import TYPE_CHECKING

from pumpwise._functions import load_plant, plan, simulate
from service.errors import InputError

__all__ = ["InputError", "PlanResult", "SimulationResult", "load_plant", "plan", "simulate"]

if TYPE_CHECKING:
    from pumpwise._plan_result import PlanResult
    from pumpwise._simulation_result import SimulationResult
else:
    # The result classes need NumPy and pydantic, so they are imported when first asked for.
    def __getattr__(name: str) -> type:
        if name == "PlanResult":
            from pumpwise._plan_result import PlanResult

            return PlanResult
        if name == "SimulationResult":
            from pumpwise._simulation_result import SimulationResult

            return SimulationResult
        raise AttributeError(f"module 'pumpwise' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
