"""`tunnel` on day-ahead prices, through two storms a run, against level control and hindsight.

Arguments: the folder that holds prices/, and then the first days of the runs.
"""

import statistics
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks._plants import market_prices
from benchmarks._storms import hindsight, with_storms
from service.examples import example_path
from service.planning.solving.model_solver import ModelSolver
from service.plant.file.loader import load_plant
from service.plant.plant import Plant
from service.simulation.backtest import Trace, run_backtest
from service.simulation.bound import hindsight_bound
from service.simulation.building import build_scenario
from service.simulation.scenario import Scenario
from service.simulation.score import score_trace

DAYS = 16
FIRST_DAYS = ("2021-01-18", "2021-04-12", "2021-07-19", "2021-09-27", "2021-10-18", "2021-12-06")


def scenario(plant: Plant, first_day: str, days: float) -> Scenario:
    return build_scenario(plant, f"{first_day}T07:00", days, None, {}, lambda note: None)


def median_cycle_s(trace: Trace) -> float:
    return statistics.median(seconds for _, seconds in trace.cycles)


def measure(run: Scenario) -> str:
    solver, price = ModelSolver(), run.plant.flows["to-works"].change_cost
    trace = run_backtest(run, solver)
    own = score_trace(run, trace, hindsight_bound(run, trace, solver))
    by_levels = replace(run, plant=run.plant.with_settings(kind="levels"))
    levels = score_trace(by_levels, run_backtest(by_levels, solver), None)
    tanks = run_backtest(scenario(load_plant(example_path("three-tanks")), "2021-07-05", 1), solver)

    # Level control's bill, had it ended with the same water as the run.
    usual = levels.corrected_cost + own.cost - own.corrected_cost
    flow, quarters = own.flows["to-works"], 96 * DAYS - 1
    changes, usual_changes = (s.flows["to-works"].mean_change_m3h * quarters for s in (own, levels))
    best, best_changes = hindsight(run, trace, price)
    shares = {
        "counting the price of changes": (usual - own.cost + price * (usual_changes - changes))
        / (usual - best + price * (usual_changes - best_changes)),
        "on the bill, if as steady": (usual - own.cost) / (usual - (own.bound or usual - 1)),
        "on the bill, with any changes": (usual - own.cost) / (usual - hindsight(run, trace, 0)[0]),
    }
    highest_m3 = trace.volumes_m3["tunnel"].max()
    return (
        f"{own.minutes_outside_limits} min outside, highest {highest_m3:,.0f} "
        f"m³, least flow {flow.least_m3h:,.0f}, {own.starts_per_day:.1f} starts a day, mean change "
        f"{flow.mean_change_m3h:.0f} m³/h, {own.targets_met}/{own.targets} targets, "
        f"{own.cycles_without_plan} cycles with no plan, {1 - own.cost / usual:.1%} saved, cycle "
        f"{median_cycle_s(trace) / median_cycle_s(tanks):.1f} times three-tanks'\n  of hindsight's "
        f"saving: {'; '.join(f'{share:.0%} {how}' for how, share in shares.items())}"
    )


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")
    plant = load_plant(example_path("tunnel"))
    print("Targets: 10 starts a day, 170 m³/h, two thirds of the saving, and 10 times the cycle")
    for day in sys.argv[2:] or FIRST_DAYS:
        run = with_storms(scenario(plant, day, DAYS), seed=int(day.replace("-", "")))
        run = replace(run, plant=plant.with_feeds({"spot": market_prices(data)}))
        print(f"{day}: {measure(run)}", flush=True)


if __name__ == "__main__":
    main()
