"""`python -m explorer SEED`: repeats one scenario, and prints all that happened in it."""

import argparse
import sys

from explorer.run import explore


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m explorer", description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("--plant", action="store_true", help="print its plant file first")
    arguments = parser.parse_args()
    result = explore(arguments.seed)
    if arguments.plant:
        print(result.plant_file)
    print("\n".join(result.timeline))
    verdict = f"breaks {result.failure}" if result.promise else "keeps every promise"
    print(f"seed {result.seed} {verdict}")
    sys.exit(result.promise is not None)


main()
