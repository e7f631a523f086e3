"""A city week in closed loop, planned hourly, against the weekly LP."""

from datetime import timedelta
from statistics import median

import psutil

from benchmarks._city import START, WEEKLY_OPTIMUM, city
from service.simulation.scenario import Scenario
from service.simulation.sweep import evaluate
from service.tariffs.bill import Bill


def main() -> None:
    plant = city().with_settings(cycle_min=60)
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
