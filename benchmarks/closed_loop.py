"""Cost, limits, targets and starts over four measured weeks, for each controller."""

from dataclasses import replace
from statistics import fmean

from benchmarks._weeks import FIRST_DAYS, measured_weeks
from service.plant.settings import ControllerKind
from service.simulation.score import Score, saving_percent
from service.simulation.sweep import run_sweep


def main() -> None:
    weeks = measured_weeks()
    levels: list[Score] = []
    for kind in (ControllerKind.LEVELS, ControllerKind.MPC, ControllerKind.PUBLISHED):
        scores = run_sweep([replace(w, plant=w.plant.with_settings(kind=kind)) for w in weeks])
        levels = levels or scores
        for day, score, usual in zip(FIRST_DAYS, scores, levels, strict=True):
            print(
                f"{kind} {day}: {score.above_bound_percent:.2f}% above the bound, "
                f"{saving_percent(score, usual):.1f}% saved, {score.starts_per_day:.1f} starts and "
                f"{score.valve_moves / score.days:.1f} valve moves a day, "
                f"{score.targets_met}/{score.targets} targets, "
                f"{score.minutes_outside_limits} min outside, {score.short_runs} short runs, "
                f"{score.cycles_without_plan} cycles with no plan",
                flush=True,
            )
        above = fmean(score.above_bound_percent or 0.0 for score in scores)
        print(f"{kind}: {above:.2f}% above the bound on average (target for mpc: 1.0%)")


if __name__ == "__main__":
    main()
