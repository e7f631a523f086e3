"""What the controller does when the plant is not as its file says."""

from dataclasses import replace
from datetime import timedelta

from benchmarks._weeks import measured_weeks
from service.simulation.scenario import Burst, Disturbances
from service.simulation.sweep import run_sweep


def main() -> None:
    week = measured_weeks()[0]
    breaks, ends = week.start + timedelta(hours=26), week.start + timedelta(hours=74)
    cases = {
        "pumps deliver 10% less": Disturbances(flow_factor=0.9),
        "level noise of 1%": Disturbances(level_noise=0.01),
        "that noise, and no outflow meters": Disturbances(level_noise=0.01, outflow_meters=False),
        **{
            f"{name} doubles for two days": Disturbances(bursts=(Burst(name, breaks, ends),))
            for name in week.plant.demands
        },
    }
    scores = run_sweep([replace(week, disturbances=each) for each in cases.values()])
    for case, score in zip(cases, scores, strict=True):
        print(
            f"{case}: {score.minutes_outside_limits} min outside, {score.targets_met}/"
            f"{score.targets} targets, {score.starts_per_day:.1f} starts a day, "
            f"{score.above_bound_percent or float('nan'):.1f}% above the bound"
        )
        for alarm in score.alarms[:3]:
            print(f"  {alarm.raised_at.astimezone(week.plant.timezone):%a %H:%M} {alarm.message}")


if __name__ == "__main__":
    main()
