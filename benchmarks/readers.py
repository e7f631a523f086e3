"""Times the demand reader on a real file, and on made files of growing length."""

import argparse
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from service.readers.demand import read_demand

ROME = ZoneInfo("Europe/Rome")
TARGET_S = 1.0
TARGET_GROWTH = 13.0  # for ten times the rows


def reading_time_s(path: Path) -> float:
    """The least processor time of three reads, which other work on the machine disturbs little."""
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        read_demand(path, ROME)
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def write_flows(path: Path, rows: int) -> Path:
    first = datetime(2020, 1, 1, tzinfo=UTC)
    lines = ["Time;" + ";".join(f"District {number} (L/s)" for number in range(10))]
    for row, flows in enumerate(np.random.default_rng(0).uniform(0, 1000, (rows, 10))):
        local = (first + timedelta(minutes=15 * row)).astimezone(ROME)
        cells = ";".join(f"{flow:.4f}" for flow in flows).replace(".", ",")
        lines.append(f"{local:%d.%m.%Y %H:%M};{cells}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path("../shared/data/demand/ten-districts.csv")
    parser.add_argument("file", nargs="?", type=Path, default=default, help="in Europe/Rome time")
    file = parser.parse_args().file
    real_s = 0.0
    if file.exists():
        real_s = reading_time_s(file)
        print(f"{file.name}: {real_s:.2f} s (target: under {TARGET_S:g} s)")
    else:
        print(f"{file} is missing; give the path of a demand file to time one")
    with tempfile.TemporaryDirectory() as folder:
        short_s, long_s = (
            reading_time_s(write_flows(Path(folder, "flows.csv"), rows))
            for rows in (10_000, 100_000)
        )
    growth = long_s / short_s
    print(f"10,000 rows: {short_s:.2f} s; 100,000 rows: {long_s:.2f} s")
    print(f"growth: {growth:.1f} times (target: under {TARGET_GROWTH:g})")
    return int(real_s > TARGET_S or growth > TARGET_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
