"""Cost, limits, targets and starts over four measured weeks, for each controller."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from benchmarks._plants import market_prices
from benchmarks._weeks import FIRST_DAYS, data_folder, measured_weeks
from service.plant.settings import ControllerKind
from service.simulation.scenario import Scenario
from service.simulation.score import Score, saving_percent
from service.simulation.sweep import run_sweep


def on_market_prices(week: Scenario) -> Scenario:
    feeds = dict.fromkeys(week.plant.tariffs, market_prices(data_folder()))
    return replace(week, plant=week.plant.with_feeds(feeds))


def compare(weeks: Sequence[Scenario], kinds: Sequence[ControllerKind]) -> None:
    levels: list[Score] = []
    for kind in (ControllerKind.LEVELS, *kinds):
        scores = run_sweep([replace(w, plant=w.plant.with_settings(kind=kind)) for w in weeks])
        levels = levels or scores
        for day, score, usual in zip(FIRST_DAYS, scores, levels, strict=True):
            print(
                f"{kind} {day}: {score.above_bound_percent:.2f}% above the bound, "
                f"{saving_percent(score, usual):.1f}% saved, {score.starts_per_day:.1f} starts and "
                f"{score.valve_moves / score.days:.1f} valve moves a day, "
                f"{score.targets_met}/{score.targets} targets, "
                f"{score.minutes_outside_limits} min outside, {score.short_runs} short runs, "
                f"{score.cycles_without_plan} cycles with no plan"
            )
        print(
            f"{kind}, mean: {fmean(s.above_bound_percent or 0.0 for s in scores):.2f}% above the "
            f"bound, {fmean(s.starts_per_day for s in scores):.1f} starts and "
            f"{fmean(s.valve_moves / s.days for s in scores):.1f} valve moves a day",
            flush=True,
        )


def main() -> None:
    weeks = measured_weeks()
    print("The plant's own tariffs (targets for mpc: 0.6%, 3.5 starts and 8 valve moves)")
    compare(weeks, (ControllerKind.MPC, ControllerKind.PUBLISHED))
    print("French day-ahead prices (targets for mpc: 1.5% and 14 valve moves)")
    compare([on_market_prices(week) for week in weeks], (ControllerKind.MPC,))


if __name__ == "__main__":
    main()
