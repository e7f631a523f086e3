"""`assess` on histories whose answer is known: a week of each of twenty generated plants.

None of these plants was used to develop it.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean

import pumpwise
from benchmarks._exports import EVERYTHING, logged_columns, miscalibrated, write_export
from benchmarks._plants import Design, generated_scenario
from service.plant.settings import ControllerKind
from service.simulation.score import saving_percent
from service.simulation.sweep import evaluate

PLANTS = range(200, 220)
ROW_MIN, NOISE = 15, 0.002
EXPORTS = {"every meter": EVERYTHING, "power alone": ("power",)}


@dataclass(frozen=True)
class Result:
    """Errors are in per cent of the bill, and None if a right file was refused."""

    export: str
    levels_error: float | None
    own_error: float | None
    wrong_files: tuple[str, ...]
    """What became of the files with flows 20% high and 20% low."""


def measure(data: Path, number: int) -> list[Result]:
    # An export has no weeks before it, so neither do the runs that it is compared with.
    run = replace(generated_scenario(Design.numbered(number), data), history_m3h={})
    by_levels = replace(run, plant=run.plant.with_settings(kind=ControllerKind.LEVELS))
    (level_trace, levels), (own_trace, ours) = evaluate(by_levels), evaluate(run)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for export, kinds in EXPORTS.items():
            errors = []
            for trace, known in ((own_trace, 0.0), (level_trace, saving_percent(ours, levels))):
                columns = logged_columns(run, trace, kinds, ROW_MIN, noise=NOISE)
                path = write_export(Path(folder, "history.csv"), run, columns)
                found = pumpwise.assess(run.plant, path).saving_percent
                errors.append(None if found is None or known is None else found - known)
            checks = [pumpwise.assess(miscalibrated(run.plant, f), path).check for f in (1.2, 0.8)]
            fates = (
                "refused"
                if not check.passed
                else "said to be unchecked"
                if any(level.basis == "none" for level in check.levels)
                else "missed"
                for check in checks
            )
            results.append(Result(export, errors[1], errors[0], tuple(fates)))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    results: list[Result] = []
    with ProcessPoolExecutor(2) as pool:
        measured = pool.map(partial(measure, parser.parse_args().data), PLANTS)
        for number, each in zip(PLANTS, measured, strict=True):
            print(number, Design.numbered(number), *each, sep="\n  ", flush=True)
            results += each
    for export in EXPORTS:
        own = [each for each in results if each.export == export]
        histories = {
            "level control": [each.levels_error for each in own],
            "Pumpwise": [each.own_error for each in own],
        }
        for maker, errors in histories.items():
            sizes = [abs(error) for error in errors if error is not None]
            print(
                f"{export}, history by {maker}: saving off by {fmean(sizes):.2f} points on average"
                f" and {max(sizes):.2f} at worst; {errors.count(None)} right files refused"
            )
        fates = [fate for each in own for fate in each.wrong_files]
        print(f"{export}, flows 20% off:", *(f"{fates.count(f)} {f};" for f in sorted({*fates})))


if __name__ == "__main__":
    main()
