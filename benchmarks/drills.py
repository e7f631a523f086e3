"""Runs `pumpwise serve` through faults against an independent PLC, over sockets and in real time.

The PLC shares no code with Pumpwise and has no interlocks. It counts the water spilt and the
seconds of pumping against a closed valve. The drills run side by side, for about ten minutes.
"""

import argparse
import importlib.util
import signal
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from types import ModuleType

import httpx

from benchmarks import _drill_field, _drill_service
from benchmarks._drill_parts import CannotGoOnError
from benchmarks._drill_site import INTERRUPTED, DrillSite

Drill = Callable[[DrillSite], None]
DRILLS: dict[str, Drill] = {
    drill.__name__.replace("_", "-"): drill
    for drill in (
        _drill_field.dead_gauge,
        _drill_field.dead_gauge_restart,
        _drill_field.slow_replies,
        _drill_field.next_scan,
        _drill_field.radio,
        _drill_field.flapping_link,
        _drill_field.two_plcs,
        _drill_service.database_down,
        _drill_service.clock_forward,
        _drill_service.clock_to_1970,
        _drill_service.clock_from_1970,
    )
}


def import_plc(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location("plc", path)
    assert spec and spec.loader
    module = sys.modules["plc"] = importlib.util.module_from_spec(spec)
    sys.dont_write_bytecode = True  # The PLC's folder is outside the repository.
    spec.loader.exec_module(module)
    return module


def run(name: str, site: DrillSite) -> bool:
    with closing(site):
        try:
            DRILLS[name](site)
        except CannotGoOnError as error:
            site.failures.append(str(error))
        except httpx.HTTPStatusError as error:
            site.failures.append(f"{error.request.url.path} answered {error.response.text}")
        except Exception as error:
            site.failures.append(f"the drill broke off: {error!r}")
        alarms = Counter(site.alarms())
        spilt_m3, deadhead_s = site.works.spilt_m3, site.works.deadhead_s
    site.check(not spilt_m3, "no water is spilt")
    site.check(not deadhead_s, "no pump runs against a closed valve")
    codes = ", ".join(f"{count} {code}" for code, count in alarms.items())
    lines = [
        f"{name}: {'FAILED' if site.failures else 'passed'}. {DRILLS[name].__doc__}",
        f"{spilt_m3:.1f} m³ spilt, {deadhead_s:.1f} s against a closed valve, "
        f"alarms: {codes or 'none'}",
        *site.notes,
        *(f"failed: {failure}" for failure in dict.fromkeys(site.failures)),
    ]
    print("\n  ".join(lines), flush=True)
    return not site.failures


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", nargs="?", type=Path, default="../shared/tools", help="of plc.py and plc.toml")
    add("--only", nargs="+", choices=DRILLS, default=DRILLS, metavar="DRILL", help="%(choices)s")
    add("--checkout", type=Path, default=Path(__file__).parents[1], help="whose service to run")
    add("--keep", type=Path, metavar="FOLDER", help="keep each drill's logs and records here")
    arguments = parser.parse_args()
    if not all((arguments.folder / file).is_file() for file in ("plc.py", "plc.toml")):
        parser.error(f"{arguments.folder} has no plc.py and plc.toml: give the PLC's folder")
    if not (arguments.checkout / "service" / "cli").is_dir():
        parser.error(f"--checkout: {arguments.checkout} is not a checkout of Pumpwise")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    tools, checkout = import_plc(arguments.folder / "plc.py"), arguments.checkout.resolve()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: INTERRUPTED.set())
    with TemporaryDirectory() as scratch, ThreadPoolExecutor(len(DRILLS)) as pool:
        root = (arguments.keep or Path(scratch)).resolve()
        root.mkdir(parents=True, exist_ok=True)
        running = []
        for name in dict.fromkeys(arguments.only):
            folder = Path(mkdtemp(prefix=f"{name}.", dir=root))
            site = DrillSite(tools, arguments.folder / "plc.toml", checkout, folder)
            running.append(pool.submit(run, name, site))
        passed = sum(each.result() for each in as_completed(running))
    print(f"{passed} of {len(running)} drills passed")
    return int(passed < len(running))


if __name__ == "__main__":
    sys.exit(main())
