"""A city week in closed loop, planned hourly, against the weekly LP."""

from datetime import timedelta
from statistics import median

import numpy as np
import psutil

from benchmarks._city import START, WEEKLY_OPTIMUM, city
from service.planning.building.build import initial_state
from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.methods.run_times import pump_runs
from service.planning.problem.problem import Switching
from service.planning.solving.worker import local_solver
from service.plant.plant import Plant
from service.simulation.scenario import Scenario
from service.simulation.sweep import evaluate
from service.tariffs.bill import Bill, meter_bills


def with_whole_pumps(plant: Plant) -> float:
    """The bill for the weekly LP's own water, when each pump is either on or off."""
    state = initial_state(plant, START)
    problem = problem_for(plant, state, Method.LP, Layout(168, 60, None, 0), Switching())
    plan = solve_by(Method.LP, problem, local_solver()).plan
    assert plan is not None
    runs, total = pump_runs(plant, plan), 0.0
    for meter in plant.meters.values():
        own = [run for run in runs if run.pump in meter.pumps]
        edges = sorted(
            {plan.edges[0], plan.edges[-1], *(t for r in own for t in (r.start, r.stop))}
        )
        power_kw = np.zeros(len(edges) - 1)
        for run in own:
            duty = plant.stations[plant.pumps[run.pump].station].mode("on").pumps[run.pump]
            power_kw[edges.index(run.start) : edges.index(run.stop)] += duty.power_kw
            volume_m3 = duty.flow_m3h * (run.stop - run.start) / timedelta(hours=1)
            total += plant.pumps[run.pump].cost_per_m3 * volume_m3
        tariff = plant.tariffs[meter.tariff]
        total += Bill(
            tuple(meter_bills(tariff, plant.timezone, edges, {meter.name: power_kw}))
        ).total
    return total


def main() -> None:
    plant = city().with_settings(cycle_min=60)
    whole = with_whole_pumps(plant)
    print(f"the LP with whole pumps: {whole:,.0f}, {whole / WEEKLY_OPTIMUM - 1:.1%} above the LP")
    trace, score = evaluate(Scenario(plant, START, START + timedelta(days=7)))
    seconds = [each for _, each in trace.cycles]
    for name, cost in (("bill", score.cost), ("corrected for water", score.corrected_cost)):
        print(f"{name}: {cost:,.0f}, {cost / WEEKLY_OPTIMUM - 1:.1%} above the LP (target 5%)")
    print({charge.name: round(charge.amount) for charge in Bill(score.charges).by_kind()})
    print(f"{score.minutes_outside_limits} min outside limits; rungs {dict(score.rungs)}")
    print(f"{score.starts_per_day / len(plant.pumps):.1f} starts a pump a day")
    print(f"cycle: cold {seconds[0]:.1f} s (target 30), median {median(seconds):.1f} s (target 10)")
    print(f"worst {max(seconds):.1f} s; memory {psutil.Process().memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
