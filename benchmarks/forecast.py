"""Scores the demand forecast on ten measured districts: `python -m benchmarks.forecast [FILE]`."""

import argparse
import csv
import time
from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from service.forecast.learning import forecast_demand

ZONE = ZoneInfo("Europe/Rome")
DAY = timedelta(days=1)
HEADINGS = ("error", "yesterday", "hour in 1 SE", "in 2 SE", "volume in 1 SE", "in 2 SE")


def read_districts(path: Path) -> dict[str, dict[datetime, float]]:
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    districts: dict[str, dict[datetime, float]] = {name: {} for name in header[1:]}
    previous = None
    for text, *cells in rows:
        local = datetime.strptime(text, "%d/%m/%Y %H:%M").replace(tzinfo=ZONE)
        hour, previous = local.replace(fold=int(text == previous)).astimezone(UTC), text
        for flows, cell in zip(districts.values(), cells, strict=True):
            if cell:
                flows[hour] = float(cell)
    return districts


def score(flows: dict[datetime, float], starts: list[datetime], days: int) -> list[float]:
    """The figures under HEADINGS, as shares, then the median seconds that a forecast took."""
    hours, volumes, seconds = [], [], []
    times = sorted(flows)
    for start in starts:
        weeks = times[bisect_left(times, start - 70 * DAY) : bisect_left(times, start)]
        history = {hour: flows[hour] for hour in weeks}
        began = time.process_time()
        forecast = forecast_demand(history, ZONE, start, start + days * DAY)
        seconds.append(time.process_time() - began)
        edges = forecast.expected.edges[:-1]
        actual = np.array([flows.get(edge, np.nan) for edge in edges])
        last_day = [flows.get(edge - DAY * (1 + i // 24), np.nan) for i, edge in enumerate(edges)]
        misses = actual - forecast.expected.values
        hours.append(np.array([actual, abs(misses), abs(actual - last_day), forecast.error]))
        if np.isfinite(misses).mean() >= 0.9:
            volumes.append(abs(np.nanmean(misses)) * len(misses) / forecast.total_error[-1])
    actual, miss, naive_miss, error = np.hstack(hours)
    mean, hourly, total = np.nanmean(actual), miss / error, np.array(volumes)
    inside = [np.mean(z[np.isfinite(z)] <= width) for z in (hourly, total) for width in (1, 2)]
    errors = [np.nanmean(miss) / mean, np.nanmean(naive_miss) / mean]
    return [float(figure) for figure in (*errors, *inside, np.median(seconds))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("../shared/data/demand/ten-districts.csv")
    )
    parser.add_argument("--first", type=date.fromisoformat, default=date(2022, 1, 1))
    parser.add_argument("--last", type=date.fromisoformat, default=date(2022, 6, 30))
    parser.add_argument("--every", type=int, default=1, help="Days between forecasts.")
    parser.add_argument("--days", type=int, default=1, help="Days that each forecast covers.")
    options = parser.parse_args()
    if not options.file.is_file():
        parser.error(f"{options.file} is missing: give the path of the ten districts' file")
    first = datetime.combine(options.first, datetime.min.time(), ZONE)
    count = (options.last - options.first).days + 1
    starts = [first + day * DAY for day in range(0, count, options.every)]
    scores = {
        name: score(flows, starts, options.days)
        for name, flows in read_districts(options.file).items()
    }
    scores["mean"] = list(np.mean(list(scores.values()), axis=0))
    print(f"{'':14}", *(f"{heading:>14}" for heading in HEADINGS), f"{'CPU ms':>7}")
    for name, (*shares, seconds) in scores.items():
        print(f"{name:14}", *(f"{share:14.2%}" for share in shares), f"{seconds * 1000:7.1f}")


if __name__ == "__main__":
    main()
