"""Runs many of the explorer's scenarios, and counts the faults, rungs and alarms that they met."""

import argparse
import sys
import time
from collections import Counter
from functools import partial
from multiprocessing import get_context

from explorer.run import explore
from explorer.sabotage import SABOTAGES, first_to_find
from explorer.world.faults import FLOW_KINDS
from explorer.world.scenario import FIRST_FLOW_SEED, PROTOCOLS
from service.planning.plans.plan import Rung

MUST_OCCUR = (
    *FLOW_KINDS,
    *(f"rung {rung}" for rung in Rung),
    "takeover",
    "gauge accepted",
    "healthy",
)


def keep_promises(seeds: list[int], protocol: str) -> bool:
    visited, failed, simulated_s = Counter[str](), [], 0.0
    began_s = time.monotonic()
    with get_context("spawn").Pool() as pool:
        for result in pool.imap_unordered(partial(explore, protocol=protocol), seeds):
            visited += result.visited
            simulated_s += result.simulated_s
            if result.promise:
                failed.append(result.seed)
                print(result.report(), end="\n\n", flush=True)
    for what in dict.fromkeys([*MUST_OCCUR, *sorted(visited)]):
        print(f"{visited[what]:7,}  {what}")
    unvisited = [what for what in MUST_OCCUR if not visited[what]]
    print(
        f"{len(seeds) - len(failed):,} of {len(seeds):,} seeds keep every promise, over "
        f"{simulated_s / 3600:,.0f} simulated hours, in {(time.monotonic() - began_s) / 60:.0f} min"
    )
    print(f"failed: {sorted(failed) or 'none'}; never occurred: {unvisited or 'nothing'}")
    return not (failed or unvisited)


def find_sabotages(seeds: list[int]) -> bool:
    with get_context("spawn").Pool() as pool:
        results = pool.starmap(first_to_find, [(name, seeds) for name in SABOTAGES], chunksize=1)
    for name, result in zip(SABOTAGES, results, strict=True):
        print(f"{name}: {f'seed {result.seed} breaks {result.failure}' if result else 'NOT FOUND'}")
    return all(results)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.explore", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=2000, help="how many of each kind of plant")
    parser.add_argument(
        "--sabotage", action="store_true", help="seek each fault that explorer.sabotage puts in"
    )
    parser.add_argument("--protocol", choices=PROTOCOLS, default="modbus")
    arguments = parser.parse_args()
    firsts = (arguments.first, arguments.first + FIRST_FLOW_SEED)
    seeds = [first + number for first in firsts for number in range(arguments.seeds)]
    sys.exit(
        not (
            find_sabotages(seeds)
            if arguments.sabotage
            else keep_promises(seeds, arguments.protocol)
        )
    )


if __name__ == "__main__":
    main()
