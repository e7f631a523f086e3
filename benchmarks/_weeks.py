"""The four measured weeks that the closed-loop figures are taken on."""

import sys
from pathlib import Path

from service.examples import example_path
from service.plant.file.loader import load_plant
from service.readers.demand import read_demand
from service.simulation.building import build_scenario
from service.simulation.scenario import Scenario

FIRST_DAYS = ("2021-07-05", "2021-08-16", "2021-10-04", "2021-10-28")
DEMAND = "../shared/data/demand/three-tanks.csv"


def demand_file() -> Path:
    """The file of measured demand, from the command's first argument."""
    path = Path(sys.argv[1] if len(sys.argv) > 1 else DEMAND)
    if not path.exists():
        sys.exit(f"{path} is missing: give the measured demand of three-tanks as an argument")
    return path


def data_folder() -> Path:
    """The folder that holds demand/ and prices/."""
    return demand_file().resolve().parents[1]


def measured_run(first_day: str, days: float) -> Scenario:
    """From 08:00, when the tanks have just been filled."""
    plant = load_plant(example_path("three-tanks"))
    file = read_demand(demand_file(), plant.timezone)
    return build_scenario(plant, f"{first_day}T08:00", days, file, {}, lambda note: None)


def measured_weeks(days: float = 7) -> list[Scenario]:
    return [measured_run(day, days) for day in FIRST_DAYS]
