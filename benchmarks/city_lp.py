"""The city's weekly LP and a cold cycle: each whole command, against that LP as a plain matrix."""

import compileall
import json
import subprocess
import sys
import time
from statistics import median

import service
from benchmarks._city import START, WEEKLY_OPTIMUM, city
from benchmarks._plain_lp import plain_lp

REPEATS = 3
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


def plain_matrix() -> tuple[float, float]:
    """Only the solve is timed."""
    highs = plain_lp(city())
    began = time.perf_counter()
    highs.run()
    return time.perf_counter() - began, highs.getObjectiveValue()


def main() -> None:
    # As pip does when it installs the package.
    compileall.compile_dir(service.__path__[0], quiet=1)
    runs = [
        (plain_matrix(), command(*WEEKLY_LP), command("--method", "mpc")) for _ in range(REPEATS)
    ]
    matrix_s, hourly_s, cycle_s = (median(s for s, _ in each) for each in zip(*runs, strict=True))
    (_, plain), (_, hourly), _ = runs[0]
    fine_s, fine = command(*WEEKLY_LP, "--step-min", "15")
    aggregated_s, aggregated = command(*WEEKLY_LP, "--aggregate")
    print(f"the plain matrix: {matrix_s:.1f} s")
    print(f"a cold cycle: {cycle_s:.1f} s, {cycle_s / matrix_s:.2f}× (target 0.4×)")
    print(f"hourly: {hourly_s:.1f} s, {hourly_s / matrix_s:.2f}× (target 0.7×)")
    print(f"15 minutes: {fine_s:.1f} s, {fine_s / hourly_s:.2f}× hourly (target 2×)")
    print(f"aggregated: {aggregated_s:.1f} s, costing {aggregated / hourly - 1:.2%} more")
    print(f"costs {plain:.2f}, {hourly:.2f} and {fine:.2f} (known: {WEEKLY_OPTIMUM})")
    if any(abs(cost - WEEKLY_OPTIMUM) > 0.01 for cost in (plain, hourly, fine)):
        sys.exit("the weekly optimum is wrong")


if __name__ == "__main__":
    main()
