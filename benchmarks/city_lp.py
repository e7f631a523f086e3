"""The city's weekly LP and a cold cycle: each whole command, against that LP as a plain matrix."""

import json
import subprocess
import sys
import time

import highspy
import numpy as np

from benchmarks._city import START, WEEKLY_OPTIMUM, city
from service.cli.one_off import Layout, read_problem
from service.planning.framing import initial_state
from service.planning.methods import Method
from service.planning.model.build import build_model
from service.planning.model.search import loaded_highs
from service.planning.model.shape import shape_of
from service.planning.model.translation import Translation
from service.planning.plan import Rung
from service.planning.problem import Switching

WEEKLY_LP = ("--hours", "168", "--method", "lp")


def command(*flags: str) -> tuple[float, float]:
    arguments = ["plan", "city", "--start", START.isoformat()]
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "service.cli", *arguments, *flags, "--json"],
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began, json.loads(done.stdout)["cost"]


def plain_matrix_s() -> float:
    plant = city()
    problem = read_problem(
        plant, initial_state(plant, START), Method.LP, Layout(168, 60, None, 0), Switching()
    )
    model = build_model(shape_of(problem, Rung.TARGET))
    highs = loaded_highs(Translation(model).matrix(model.read_parameters(problem)), np.inf, {})
    began = time.perf_counter()
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.perf_counter() - began


def main() -> None:
    matrix_s = plain_matrix_s()
    (hourly_s, hourly), (fine_s, fine) = (
        command(*WEEKLY_LP),
        command(*WEEKLY_LP, "--step-min", "15"),
    )
    aggregated_s, aggregated = command(*WEEKLY_LP, "--aggregate")
    cycle_s, _ = command("--method", "mpc")
    print(f"a cold cycle: {cycle_s:.1f} s, {cycle_s / matrix_s:.2f}× (target 0.4×)")
    print(f"hourly: {hourly_s:.1f} s, {hourly_s / matrix_s:.2f}× {matrix_s:.1f} s (target 0.7×)")
    print(f"15 minutes: {fine_s:.1f} s, {fine_s / hourly_s:.2f}× hourly (target 2×)")
    print(f"aggregated: {aggregated_s:.1f} s, costing {aggregated / hourly - 1:.2%} more")
    print(f"costs {hourly:.2f} and {fine:.2f} (known: {WEEKLY_OPTIMUM})")
    if max(abs(hourly - WEEKLY_OPTIMUM), abs(fine - WEEKLY_OPTIMUM)) > 0.01:
        sys.exit("the weekly optimum is wrong")


if __name__ == "__main__":
    main()
