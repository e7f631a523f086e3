"""Time and memory from 15 to 1,500 pumps: the weekly LP, and the controller's cycles."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta

from benchmarks._city import START, scaled_city
from service.control.cycle.controller import Controller, Situation
from service.planning.building.build import initial_state
from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.problem.problem import Switching
from service.planning.solving.worker import local_solver

assert sys.platform != "win32", "peak memory is read with getrusage"

DEADLINE_S = 600


def measure(pumps: int, weekly: bool) -> str:
    plant, solver = scaled_city(pumps).with_settings(solve_deadline_s=DEADLINE_S), local_solver()
    controller, results = Controller(plant, solver), []
    for cycle in range(1 if weekly else 2):
        state, began = (
            initial_state(plant, START + cycle * timedelta(minutes=10)),
            time.process_time(),
        )
        if weekly:
            problem = problem_for(plant, state, Method.LP, Layout(168, 60, None, 0), Switching())
            decision = solve_by(Method.LP, problem, solver)
        else:
            decision = controller.decide(controller.freeze(Situation(state, {})))
        results.append(f"{time.process_time() - began:.1f} s ({decision.rung})")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    what = "weekly LP" if weekly else "cold and warm cycle"
    return f"{len(plant.pumps)} pumps, {what}: {', '.join(results)}; {peak_mb:.0f} MB"


def main() -> None:
    for pumps in (15, 153, 1500):
        for weekly in (False, True):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                print(fresh.submit(measure, pumps, weekly).result(), flush=True)


if __name__ == "__main__":
    main()
