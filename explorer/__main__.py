"""Repeats the scenario of one seed, and prints all that happened in it."""

import argparse
import sys
from contextlib import nullcontext

from explorer.run import explore
from explorer.sabotage import SABOTAGES, sabotaged
from explorer.world.scenario import PROTOCOLS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m explorer", description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("--plant", action="store_true", help="print its plant file first")
    parser.add_argument("--sabotage", choices=SABOTAGES, help="put a fault into the service")
    parser.add_argument("--protocol", choices=PROTOCOLS, default="modbus")
    arguments = parser.parse_args()
    with sabotaged(arguments.sabotage) if arguments.sabotage else nullcontext():
        result = explore(arguments.seed, protocol=arguments.protocol)
    if arguments.plant:
        print(result.plant_file)
    print("\n".join(result.timeline))
    verdict = f"breaks {result.failure}" if result.promise else "keeps every promise"
    print(f"seed {result.seed} {verdict}")
    sys.exit(result.promise is not None)


main()
