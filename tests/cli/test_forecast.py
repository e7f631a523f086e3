"""`pumpwise forecast`, as a user runs it."""

import csv
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.cli.command import pumpwise

ROME = ZoneInfo("Europe/Rome")
AT = "2025-10-25T00:00+02:00"


@pytest.fixture
def file(tmp_path):
    """North draws 10 L/s plus the hour on the clock until AT, and ten times that afterwards."""
    lines = ["time,North (L/s),South (m3/h)"]
    for hour in range(-21 * 24, 48):
        time = (datetime.fromisoformat(AT).astimezone(UTC) + timedelta(hours=hour)).astimezone(ROME)
        lines.append(f"{time.isoformat()},{(10 + time.hour) * (1 if hour < 0 else 10)},5")
    path = tmp_path / "demand.csv"
    path.write_text("\n".join(lines))
    return path


def rows(*arguments):
    result = pumpwise("forecast", *arguments)
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(result.stdout.splitlines()))


def test_earlier_rows_give_the_forecast_in_the_files_units_across_a_clock_change(file):
    table = rows(file, "--at", "2025-10-25T00:00", "--hours", 49, "--timezone", "Europe/Rome")
    assert list(table[0]) == ["time", "North (L/s)", "South (m3/h)"]
    assert table[-1]["time"] == "2025-10-26T23:00:00+01:00"
    for row in table:
        hour = datetime.fromisoformat(row["time"]).hour
        assert float(row["North (L/s)"]) == pytest.approx(10 + hour, rel=0.01)


def test_bands_surround_a_forecast_at_the_offset_of_its_start(file):
    (row,) = rows(file, "--at", AT, "--hours", 1, "--bands")
    low, flow, high = (float(row[f"North (L/s){end}"]) for end in ("_low", "", "_high"))
    assert row["time"] == "2025-10-25T00:00:00+02:00"
    assert 0 <= low < flow < high


@pytest.mark.parametrize(
    ("flag", "text"), [("--timezone", "Rome"), ("--country", "ZZ"), ("--at", "2020-01-01T00:00Z")]
)
def test_a_bad_option_is_refused_by_name(file, flag, text):
    result = pumpwise("forecast", file, "--at", AT, flag, text)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(flag)
