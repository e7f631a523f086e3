"""Declares the flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from service.arguments import RANGES

PLANT_HELP = (
    "A plant file, or a shipped example: three-tanks, four-pumps, linked-tanks, drive, tunnel or "
    "city."
)
PlantFile = Annotated[str, Argument(metavar="PLANT", help=PLANT_HELP)]
PlantFiles = Annotated[list[str], Argument(metavar="PLANT...", help=PLANT_HELP)]
Solver = Annotated[
    str | None, Option(metavar="NAME", help="A solver that Pyomo knows, such as cbc.")
]
WriteModel = Annotated[
    Path | None, Option(metavar="FILE", help="Write the model to this .lp or .mps file.")
]
Port = Annotated[int, Option(min=0, max=65535, help="The API's port; 0 picks one.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Prices = Annotated[
    list[str] | None,
    Option("--prices", metavar="TARIFF=FILE", help="Market prices: a file or a folder."),
]
Plc = Annotated[
    list[str] | None,
    Option(
        "--plc",
        metavar="[NAME=]HOST:PORT",
        help="Reach a PLC here. A plant file with no tag map gets the standard one.",
    ),
]

# The problem of `plan` and `compare`.
Start = Annotated[str | None, Option(metavar="TIME", help="ISO 8601. By default, now.")]
Hours = Annotated[int | None, Option(**RANGES["hours"], help="How far to plan. By default, 24.")]
Step = Annotated[
    int | None, Option(**RANGES["step_min"], help="A period's length; for mpc, a long one's.")
]
LongStep = Annotated[
    int | None, Option(**RANGES["long_step_min"], help="A second length, after --short-hours.")
]
ShortHours = Annotated[
    float, Option(**RANGES["short_hours"], help="How long --step-min lasts then.")
]
Volumes = Annotated[
    list[str] | None, Option("--volume", metavar="TANK=M3", help="Start a tank here.")
]
SwitchCost = Annotated[float, Option(**RANGES["switch_cost"], help="What each switch is worth.")]
MaxSwitches = Annotated[int | None, Option(**RANGES["max_switches"], help="In the whole plan.")]
Count = Annotated[
    Literal["modes", "pumps"], Option(help="A switch: a change of mode, or a start or stop.")
]
Seed = Annotated[int, Option(**RANGES["seed"], help="For anneal and genetic.")]
TimeLimit = Annotated[
    float | None, Option(**RANGES["time_limit"], metavar="SECONDS", help="For the solver.")
]

# The backtests of `simulate` and `sweep`.
Days = Annotated[float, Option(**RANGES["days"], help="How long to run.")]
Demand = Annotated[
    Path | None,
    Option("--demand", help="A column for each demand. Rows before the start are its history."),
]
Setting = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A [controller] key.")
]
Report = Annotated[Path | None, Option(help="Write an HTML report.")]
Trace = Annotated[Path | None, Option(help="Write a CSV row for each minute.")]

# The history of `import` and `assess`.
Maps = Annotated[
    list[str] | None,
    Option("--map", metavar="COLUMN=SIGNAL", help="As in LT101=T1.level. Repeatable."),
]

# How to read a user's file, where the file itself is ambiguous.
Timezone = Annotated[
    str | None, Option(metavar="ZONE", help="Of times with no offset, as in Europe/Rome.")
]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, Option(help="Day or month first.")]
Decimal = Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")]
HourEnding = Annotated[
    bool | None,
    Option("--hour-ending/--hour-beginning", help="Which end of its row a time marks."),
]
Unit = Annotated[str | None, Option(help="Of columns that name none, as in L/s or MWh.")]
Column = Annotated[str | None, Option(help="The price's column, zone or node.")]
Sheet = Annotated[
    str | None, Option(help="A workbook's sheet, a zip's file, or a JSON or XML list.")
]
Encoding = Annotated[str | None, Option(help="Of a text file, as in cp1252.")]
GoodQuality = Annotated[
    str | None, Option(metavar="CODES", help="The quality codes to keep, as in 0,133; or any.")
]
OnChange = Annotated[
    bool | None, Option("--on-change/--sampled", help="Whether a value holds over missing rows.")
]
