"""Times the readers on a real file and on made files of growing length, and a year's import."""

import argparse
import io
import tempfile
import time
from contextlib import redirect_stdout
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from service.cli.history import import_history
from service.readers.demand import read_demand
from service.readers.prices import read_prices

ROME = ZoneInfo("Europe/Rome")
TARGET_S = 1.0
TARGET_GROWTH = 13.0  # for ten times the rows
TARGET_IMPORT_S = 10.0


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


def price_time_s(rows: int) -> float:
    first = datetime(2020, 1, 1, tzinfo=UTC)
    times = (first + timedelta(minutes=15 * (row // 2)) for row in range(rows))
    lines = (f"{at.isoformat()},Area {row % 2},{row % 300}.5" for row, at in enumerate(times))
    data = "\n".join(["Time,Area,Price (EUR/MWh)", *lines]).encode()
    began_s = time.process_time()
    read_prices(data, None, column="Area 1")
    return time.process_time() - began_s


def import_time_s(folder: Path) -> float:
    """A year of hourly rows of ten signals."""
    first = datetime(2024, 1, 1, tzinfo=UTC)
    header = "time,T1.volume,T2.volume,T3.volume,D1,D2,D3,P1.flow,P1.power,P1.running,P2.running"
    lines = (
        (first + timedelta(hours=hour)).isoformat() + f",{hour % 24}.5" * 8 + ",ON,OFF"
        for hour in range(8760)
    )
    file = folder / "history.csv"
    file.write_text("\n".join([header, *lines]), encoding="utf-8")
    began_s = time.process_time()
    with redirect_stdout(io.StringIO()):
        import_history("three-tanks", [file], data_dir=folder)
    return time.process_time() - began_s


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
        import_s = import_time_s(Path(folder))
    growth = long_s / short_s
    print(f"10,000 rows: {short_s:.2f} s; 100,000 rows: {long_s:.2f} s")
    print(f"growth: {growth:.1f} times (target: under {TARGET_GROWTH:g})")
    short_s, long_s = min(price_time_s(10_000) for _ in range(3)), price_time_s(100_000)
    print(f"prices, 10,000 rows: {short_s:.2f} s; 100,000 rows: {long_s:.2f} s")
    print(f"import of an hourly year: {import_s:.2f} s (target: under {TARGET_IMPORT_S:g} s)")
    growth = max(growth, long_s / short_s)
    return int(real_s > TARGET_S or growth > TARGET_GROWTH or import_s > TARGET_IMPORT_S)


if __name__ == "__main__":
    raise SystemExit(main())
