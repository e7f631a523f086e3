"""Reads the arguments that describe a backtest."""

import tomllib
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import ValidationError

from service.cli.arguments import read_amount, read_time
from service.errors import InputError
from service.plant.plant import Plant
from service.simulation.scenario import Burst, Scenario

if TYPE_CHECKING:
    from service.readers.demand import DemandFile

Days = Annotated[float, typer.Option(min=0.01, max=366, help="How long to run.")]
DemandOption = Annotated[
    Path | None,
    typer.Option(
        "--demand", help="A column for each demand. Rows before the start are its history."
    ),
]


def read_scenario(
    plant: Plant, start_text: str, days: float, file: "DemandFile | None"
) -> Scenario:
    from service.simulation.measured import measured_scenario

    start = read_time("--start", start_text, plant.timezone)
    if start.second or start.microsecond:
        raise InputError(f"--start: {start_text} is not on a whole minute")
    end = start + timedelta(minutes=round(days * 1440))
    scenario = Scenario(plant, start, end)
    if file:
        scenario, notes = measured_scenario(plant, start, end, file)
        for note in (*file.notes, *notes):
            typer.echo(note, err=True)
    return scenario


def read_bursts(plant: Plant, texts: Sequence[str] | None) -> tuple[Burst, ...]:
    """Each is DEMAND,TIME,HOURS or DEMAND,TIME,HOURS,FACTOR."""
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
        bursts.append(Burst(parts[0], start, start + timedelta(hours=min(hours, 1e5)), *factor))
    return tuple(bursts)


def read_settings(pairs: Sequence[str] | None) -> dict[str, list[object]]:
    """Each is KEY=VALUE, or KEY=VALUE,VALUE for a sweep, with values as in a plant file."""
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


def with_settings(plant: Plant, settings: Mapping[str, object]) -> Plant:
    try:
        return plant.with_settings(**settings)
    except ValidationError as error:
        fault = error.errors()[0]
        unknown = fault["type"] == "extra_forbidden"
        cause = "no such key in [controller]" if unknown else fault["msg"]
        raise InputError(f"--set {'.'.join(map(str, fault['loc']))}: {cause}") from None
