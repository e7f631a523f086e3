"""The flags that describe a one-off problem, which `plan` and `compare` share."""

from typing import Annotated, Literal

import typer

from service.arguments import (
    HOURS,
    SEED,
    SHORT_HOURS,
    STEP_MIN,
    SWITCH_COST,
    SWITCHES,
    TIME_LIMIT_S,
)

Start = Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601. By default, now.")]
Hours = Annotated[int | None, typer.Option(**HOURS, help="How far to plan. By default, 24.")]
Step = Annotated[
    int | None, typer.Option(**STEP_MIN, help="A period's length; for mpc, a long one's.")
]
LongStep = Annotated[
    int | None, typer.Option(**STEP_MIN, help="A second length, after --short-hours.")
]
ShortHours = Annotated[float, typer.Option(**SHORT_HOURS, help="How long --step-min lasts then.")]
Volumes = Annotated[
    list[str] | None, typer.Option("--volume", metavar="TANK=M3", help="Start a tank here.")
]
SwitchCost = Annotated[float, typer.Option(**SWITCH_COST, help="What each switch is worth.")]
MaxSwitches = Annotated[int | None, typer.Option(**SWITCHES, help="In the whole plan.")]
Count = Annotated[
    Literal["modes", "pumps"], typer.Option(help="A switch: a change of mode, or a start or stop.")
]
Seed = Annotated[int, typer.Option(**SEED, help="For anneal and genetic.")]
TimeLimit = Annotated[
    float | None, typer.Option(**TIME_LIMIT_S, metavar="SECONDS", help="For the solver.")
]
