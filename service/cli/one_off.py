"""The flags that describe a one-off problem, which `plan` and `compare` share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

import typer

from service.cli.arguments import read_amount, read_pairs, read_time
from service.errors import InputError
from service.planning.building.build import initial_state, profile_forecaster
from service.planning.methods.one_off import Method, one_off_problem
from service.planning.problem.grid import Grid, even_grid
from service.planning.problem.problem import PlantState, Problem, Switching
from service.plant.plant import Plant

MOST_PERIODS = 10_080
Start = Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601. By default, now.")]
Hours = Annotated[int | None, typer.Option(min=1, max=744, help="How far to plan. By default, 24.")]
Step = Annotated[
    int | None, typer.Option(min=1, max=1440, help="A period's length; for mpc, a long one's.")
]
LongStep = Annotated[
    int | None, typer.Option(min=1, max=1440, help="A second length, after --short-hours.")
]
ShortHours = Annotated[float, typer.Option(min=0, max=744, help="How long --step-min lasts then.")]
Volumes = Annotated[
    list[str] | None, typer.Option("--volume", metavar="TANK=M3", help="Start a tank here.")
]
SwitchCost = Annotated[float, typer.Option(min=0, max=1e9, help="What each switch is worth.")]
MaxSwitches = Annotated[int | None, typer.Option(min=0, max=10**6, help="In the whole plan.")]
Count = Annotated[
    Literal["modes", "pumps"], typer.Option(help="A switch: a change of mode, or a start or stop.")
]
Seed = Annotated[int, typer.Option(min=0, help="For anneal and genetic.")]
TimeLimit = Annotated[
    float | None, typer.Option(min=1, max=1800, metavar="SECONDS", help="For the solver.")
]


@dataclass(frozen=True)
class Layout:
    hours: int | None
    step_min: int | None
    long_step_min: int | None
    short_hours: float

    def grid(self, start: datetime, *, whole: bool) -> Grid:
        end, step_min = start + timedelta(hours=self.hours or 24), self.step_min or 60
        middle = end
        if self.long_step_min:
            middle = min(start + timedelta(minutes=round(60 * self.short_hours)), end)
        parts = ((start, middle, step_min), (middle, end, self.long_step_min or step_min))
        if (
            sum((last - first) / timedelta(minutes=step) for first, last, step in parts)
            > MOST_PERIODS
        ):
            raise InputError(f"--hours and --step-min give more than {MOST_PERIODS:,} periods")
        edges = sorted({edge for part in parts for edge in even_grid(*part, whole=whole).edges})
        return Grid(tuple(edges), (len(edges) - 1) * whole)


def read_state(plant: Plant, start: str | None, volumes: Sequence[str] | None) -> PlantState:
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    state = initial_state(plant, read_time("--start", start, plant.timezone) if start else now)
    given = read_pairs("--volume", volumes, plant.tanks)
    changed = {tank: read_amount(f"--volume {tank}", text) for tank, text in given.items()}
    return replace(state, volumes_m3={**state.volumes_m3, **changed})


def read_problem(
    plant: Plant, state: PlantState, method: Method, layout: Layout, switching: Switching
) -> Problem:
    grid = layout.grid(state.time, whole=method is not Method.LP)
    return one_off_problem(plant, state, profile_forecaster(plant), grid, switching)
