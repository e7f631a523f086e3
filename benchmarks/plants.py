"""A week on each of many generated plants, against level control and against hindsight.

The defaults were tuned on plants 0 to 199. The reported figures come from other plants.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from pathlib import Path
from statistics import fmean, median

from benchmarks._hindsight import Hindsight, integer_hindsight
from benchmarks._plants import Design, generated_scenario
from service.planning.problem.problem import SHORT_RUN_MIN
from service.plant.settings import ControllerKind
from service.simulation.score import Score, runs_of
from service.simulation.sweep import evaluate

TUNED, REPORTED = range(200), range(200, 240)
WITHIN_REACH_PERCENT = 1.0
"""A run this near to the relaxed bound shows that the bound can be reached."""


@dataclass(frozen=True)
class Result:
    design: Design
    ours: Score
    levels: Score
    brief_runs: int
    seconds_a_day: float
    hindsight: Hindsight | None

    @property
    def above_percent(self) -> float:
        """The cost above the lower bound: the integer bound if it is known and is the higher."""
        assert self.ours.bound is not None, (
            f"no plan keeps the limits of plant {self.design.number}"
        )
        least = max(self.ours.bound, self.hindsight.least if self.hindsight else 0.0)
        return 100 * (self.ours.cost / least - 1)

    @property
    def starts_allowed(self) -> float:
        return 1.25 * self.levels.starts_per_day + 2

    def __str__(self) -> str:
        ours, cost = self.ours, f"{self.above_percent:.2f}% above the bound"
        if self.hindsight and ours.bound:
            excess = self.hindsight.cost / ours.bound - 1
            found = f"the best integer plan found is {excess:.2%} above that"
            found = found if isfinite(excess) else "no integer plan was found in time"
            cost += f" (the relaxed bound: {ours.above_bound_percent:.2f}%, and {found})"
        return (
            f"{self.design.number} {self.design}: {cost}; {ours.starts_per_day:.1f} starts a day "
            f"of {self.starts_allowed:.1f}; {self.brief_runs} brief runs; "
            f"{ours.minutes_outside_limits} min outside, and {self.levels.minutes_outside_limits} "
            f"by levels; {ours.targets_met}/{ours.targets} targets; "
            f"{self.seconds_a_day:.1f} s a day"
        )


def measure(data: Path, number: int) -> Result:
    design = Design.numbered(number)
    scenario = generated_scenario(design, data)
    began = time.process_time()
    trace, ours = evaluate(scenario)
    seconds = time.process_time() - began
    by_levels = replace(scenario, plant=scenario.plant.with_settings(kind=ControllerKind.LEVELS))
    runs = (run for pump in scenario.plant.pumps for run in runs_of(trace.devices[pump]))
    brief = sum(end - start < SHORT_RUN_MIN and end < len(trace.edges) - 1 for start, end in runs)
    is_far = (ours.above_bound_percent or 0.0) > WITHIN_REACH_PERCENT
    needs_integers = is_far and (design.capped or design.demand_charge)
    hindsight = integer_hindsight(scenario, trace) if needs_integers else None
    return Result(design, ours, evaluate(by_levels)[1], brief, seconds / ours.days, hindsight)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--tuned", action="store_true", help="run plants 0 to 199 instead")
    arguments = parser.parse_args()
    results = []
    with ProcessPoolExecutor(2) as pool:
        numbers = TUNED if arguments.tuned else REPORTED
        for result in pool.map(partial(measure, arguments.data), numbers):
            print(result, flush=True)
            results.append(result)
    above, seconds = [r.above_percent for r in results], [r.seconds_a_day for r in results]
    relaxed = [r.ours.above_bound_percent or 0.0 for r in results]
    outside = sum(
        max(r.ours.minutes_outside_limits - r.levels.minutes_outside_limits, 0) for r in results
    )
    restless = sum(r.ours.starts_per_day > r.starts_allowed for r in results)
    print(f"minutes outside a limit that level control avoids: {outside} (target 0)")
    print(f"runs under {SHORT_RUN_MIN} minutes: {sum(r.brief_runs for r in results)} (target 0)")
    print(f"above the bound: mean {fmean(above):.2f}%, worst {max(above):.2f}% (targets 2%, 5%)")
    print(f"above the relaxed bound alone: mean {fmean(relaxed):.2f}%, worst {max(relaxed):.2f}%")
    print(f"plants with more starts than 1.25 times level control's, plus 2: {restless} (target 0)")
    print(f"slowest plant over the median: {max(seconds) / median(seconds):.1f} (target 5)")


if __name__ == "__main__":
    main()
