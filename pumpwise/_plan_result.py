"""What `plan` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pumpwise._frames import schedule_frame
from service.api.plan_view import PeriodView, PlanView, plan_view
from service.planning.fallback.ladder import Decision
from service.planning.methods.errors import NoPlanError
from service.planning.methods.schedule_files import plan_columns
from service.planning.plans.plan import Miss, Plan
from service.planning.problem.problem import Problem
from service.planning.verifier.switches import count_switches
from service.tariffs.bill import Charge

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class PlanResult:
    """One verified plan. It has an attribute for each key of `pumpwise plan --json`."""

    plant: str
    """The plant's name."""
    method: str
    formulation: str
    """The rung of the fallback ladder that gave the plan: "target" if every goal is met."""
    reason: str
    """The plan in an operator's words, with anything that it misses."""
    cost: float
    """The bill over the whole plan, with no penalty terms."""
    currency: str
    charges: list[Charge]
    """The lines of the bill."""
    energy_kwh: float
    switches: dict[str, int]
    """How often "pumps", "valves" and "modes" switch, in the periods that hold one mode."""
    start_m3: dict[str, float]
    misses: list[Miss]
    """The tank limits and targets that the plan does not keep."""
    periods: list[PeriodView]
    solve_s: float
    notes: tuple[str, ...]
    """What had to be assumed about the input. The command prints these on standard error."""
    _problem: Problem
    _decision: Decision
    _plan: Plan

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        view = PlanView.model_validate(self, from_attributes=True).model_dump(mode="json")
        return {"method": self.method, "solve_s": self.solve_s, "switches": self.switches, **view}

    def to_frame(self) -> "DataFrame":
        """The columns of `--csv`, indexed by each period's local start. It needs pandas."""
        zone = self._problem.plant.timezone
        return schedule_frame(zone, self._plan.edges, plan_columns(self._plan))

    def __repr__(self) -> str:
        hours = sum(period.minutes for period in self.periods) / 60
        start = self.periods[0].time.isoformat(timespec="minutes")
        headline = (
            f"<PlanResult {self.plant}, {self.method}: {self.cost:,.2f} {self.currency} for "
            f"{self.energy_kwh:,.0f} kWh, {hours:.3g} h from {start}, {self.formulation}>"
        )
        return "\n".join([headline, *self.notes])


def plan_result(
    problem: Problem, decision: Decision, method: str, solve_s: float, notes: Sequence[str]
) -> PlanResult:
    if decision.plan is None:
        raise NoPlanError(decision.reason)
    view = plan_view(problem.plant, decision.rung, decision.reason, decision.plan)
    figures: dict[str, Any] = dict(view, formulation=str(decision.rung))
    return PlanResult(
        **figures,
        method=str(method),
        switches=count_switches(problem, decision.plan),
        solve_s=round(solve_s, 3),
        notes=tuple(notes),
        _problem=problem,
        _decision=decision,
        _plan=decision.plan,
    )
