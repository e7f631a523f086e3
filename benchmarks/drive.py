"""`drive` for a week on measured districts' demand, each scaled to the plant's daily mean.

Arguments: the folder that holds demand/, and then the seeds that pick a district and a week.
"""

import random
import sys
from pathlib import Path
from statistics import fmean

from benchmarks._plants import measured_span
from service.examples import example_path
from service.forecast.curve import Curve
from service.planning.problem.grid import HOUR
from service.plant.file.loader import load_plant
from service.simulation.scenario import Scenario
from service.simulation.summary import caveat
from service.simulation.sweep import run_sweep

HOURS = 168
SEEDS = range(100, 108)


def week(seed: int, data: Path) -> Scenario:
    plant = load_plant(example_path("drive"))
    start, history, flows = measured_span(random.Random(seed), data, HOURS)
    scale = fmean(plant.demands["town"].profile_m3h) / fmean(flows)
    edges = tuple(start + hour * HOUR for hour in range(HOURS + 1))
    demand = Curve(edges, tuple(scale * flow for flow in flows))
    past = {hour: scale * flow for hour, flow in history.items()}
    return Scenario(plant, start, edges[-1], {"town": demand}, {"town": past})


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")
    print("Target: within 2% of the bound, with no licence, hour or limit broken")
    for seed in map(int, sys.argv[2:] or SEEDS):
        (score,) = run_sweep([run := week(seed, data)])
        print(
            f"{seed}, {run.start:%Y-%m-%d}: {score.above_bound_percent:.2f}% above the bound, at "
            f"most {score.flows['licence'].most_m3_in_a_day:.1f} m³ a day, "
            f"{score.starts_per_day:.1f} starts a day, {score.cycles_without_plan} cycles with no "
            f"plan, {caveat(score) or 'nothing broken'}",
            flush=True,
        )


if __name__ == "__main__":
    main()
