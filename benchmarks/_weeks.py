"""The four measured weeks that the closed-loop figures are taken on."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from service.examples import example_path
from service.plant.loader import load_plant
from service.readers.demand import read_demand
from service.simulation.measured import measured_scenario
from service.simulation.scenario import Scenario

FIRST_DAYS = ("2021-07-05", "2021-08-16", "2021-10-04", "2021-10-28")
DEMAND = "../shared/data/demand/three-tanks.csv"


def measured_weeks(days: float = 7) -> list[Scenario]:
    """The demand file is the command's first argument."""
    path = Path(sys.argv[1] if len(sys.argv) > 1 else DEMAND)
    if not path.exists():
        sys.exit(f"{path} is missing: give the measured demand of three-tanks as an argument")
    plant = load_plant(example_path("three-tanks"))
    file = read_demand(path, plant.timezone)
    local = (datetime.fromisoformat(f"{day}T08:00") for day in FIRST_DAYS)
    starts = (time.replace(tzinfo=plant.timezone).astimezone(UTC) for time in local)
    return [measured_scenario(plant, s, s + timedelta(days=days), file)[0] for s in starts]
