"""Builds a backtest's scenario from what the user gives: a start, days, settings and demand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import product
from pathlib import Path

from pydantic import ValidationError

from service.arguments import read_time
from service.errors import InputError
from service.planning.solving.worker import with_solver
from service.plant.plant import Plant
from service.readers.demand import DemandFile
from service.readers.hints import NO_HINTS, Hints
from service.runtime.given_prices import with_prices
from service.simulation.measured import measured_scenario
from service.simulation.scenario import Scenario


def build_scenario(
    plant: Plant,
    start_text: str,
    days: float,
    file: DemandFile | None,
    prices: Mapping[str, Sequence[Path]],
    tell: Callable[[str], None],
    price_hints: Hints = NO_HINTS,
    column: str | None = None,
) -> Scenario:
    """Without a `file`, each demand follows its profile. `tell` hears what had to be assumed."""
    start = read_time("--start", start_text, plant.timezone)
    if start.second or start.microsecond:
        raise InputError(f"--start: {start_text} is not on a whole minute")
    end = start + timedelta(minutes=round(days * 1440))
    run = measured_scenario(plant, start, end, file, tell) if file else Scenario(plant, start, end)
    return replace(run, plant=with_prices(plant, prices, start, end, tell, price_hints, column))


def sweep_cases(
    plant: Plant,
    starts: Sequence[str],
    days: float,
    choices: Mapping[str, Sequence[object]],
    file: DemandFile | None,
    prices: Mapping[str, Sequence[Path]],
    tell: Callable[[str], None],
) -> Iterator[tuple[dict[str, object], Scenario]]:
    """Each combination of a start and one of each setting's `choices`, with its scenario."""
    for start, values in product(starts, product(*choices.values())):
        settings = dict(zip(choices, values, strict=True))
        run = build_scenario(with_settings(plant, settings), start, days, file, prices, tell)
        yield {"start": start, **settings}, run


def with_settings(plant: Plant, settings: Mapping[str, object]) -> Plant:
    """The plant with the [controller] keys that `--set` gives."""
    try:
        return with_solver(plant.with_settings(**settings))
    except ValidationError as error:
        fault = error.errors()[0]
        unknown = fault["type"] == "extra_forbidden"
        cause = "no such key in [controller]" if unknown else fault["msg"]
        raise InputError(f"--set {'.'.join(map(str, fault['loc']))}: {cause}") from None
