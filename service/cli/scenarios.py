"""The flags that describe a backtest, which `simulate` and `sweep` share."""

import tomllib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from service.arguments import DAYS, read_time
from service.cli.arguments import read_amount
from service.errors import InputError
from service.plant.plant import Plant
from service.simulation.scenario import Burst

Days = Annotated[float, typer.Option(**DAYS, help="How long to run.")]
DemandOption = Annotated[
    Path | None,
    typer.Option(
        "--demand", help="A column for each demand. Rows before the start are its history."
    ),
]


def read_bursts(
    plant: Plant, texts: Sequence[str] | None
) -> list[tuple[str, datetime, float, float]]:
    """Each text is DEMAND,TIME,HOURS or DEMAND,TIME,HOURS,FACTOR."""
    bursts = []
    for text in texts or ():
        parts = text.split(",")
        if len(parts) not in (3, 4) or parts[0] not in plant.demands:
            raise InputError(
                f"--burst {text}: expected DEMAND,TIME,HOURS[,FACTOR], where DEMAND is one of "
                f"{', '.join([*plant.demands][:12])}"
            )
        start = read_time("--burst", parts[1], plant.timezone)
        hours, *factor = (read_amount(f"--burst {text}", part) for part in parts[2:])
        bursts.append((parts[0], start, hours, factor[0] if factor else Burst.factor))
    return bursts


def read_settings(pairs: Sequence[str] | None) -> dict[str, list[object]]:
    """Each pair is KEY=VALUE, or KEY=VALUE,VALUE for a sweep, with values as in a plant file."""
    settings = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not (equals and text):
            raise InputError(f"--set {pair}: expected KEY=VALUE, as in start_cost=0.2")
        try:
            settings[key] = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            settings[key] = list(text.split(","))
    return settings
