"""A demand file gives the same flows however it was saved, or says what is wrong."""

import io
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook

from service.errors import InputError
from service.readers.demand import read_demand
from service.readers.hints import Hints
from service.readers.source import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from service.readers.table import read_table

ROME = ZoneInfo("Europe/Rome")
HOUR = timedelta(hours=1)
NOON = datetime(2025, 1, 13, 12, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def read(content, zone=ROME, **hints):
        path = tmp_path / "flows"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_demand(path, zone, Hints(**hints))

    return read


def workbook(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "stamp",
    [
        *("2025-01-13T12:00:00.000Z", "2025-01-13 07:00-05:00", "2025-01-13 13:00:00 CET"),
        *("13.01.25 13:00", "1/13/2025 1:00 PM", "13-Jan-25 13:00:00", "13 janv. 2025 13h00"),
        *("Monday, January 13, 2025 1 pm", "13 de enero de 2025 13:00", "20250113T130000"),
        *("202501131300", "45670.5417", "1736769600", "1736769600000", "2025/01/13 13.00"),
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(read, stamp):
    assert read(f"time;A\n{stamp};1\n").edges == (NOON,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,A\nN/A,1\n2025-01-13 01:00,2\n", "line 2: 'N/A' is not a date"),
        ("t,A\n", "line 1: there are no rows"),
        ("t,A\n01/02/2025 00:00,1\n", "line 2: .*--date-order"),
        ("t,A\n2025-02-30 00:00,1\n", "line 2: 2025/02/30 is no"),
        ("t;A\n2025-01-13 00:00;1,234\n", "line 2: .*--decimal"),
        ("t;A\n2025-01-13 00:00;1,5\n2025-01-13 01:00;1.5\n", "line 3: .*--decimal"),
        ("d,hour,A\n2025-01-13,1,5\n2025-01-13,2,5\n", "--hour-ending"),
        ("t,A\n2025-03-30 02:00,1\n", "line 2: .*does not exist.*--timezone"),
        ("t,A\n2025-01-13 00:00,1\n2025-01-13 00:00,2\n", "line 3: .*line 2"),
        ("t,A\n2025-01-13 00:00,1\n2025-01-13 01:00,1O\n", "line 3: '1O' under 'A'"),
        ("t,A\n2025-01-13 00:00,1\nnoon,1\n2025-01-13 02:00,1\n", "line 3: 'noon'"),
        ("t,A\n2025-01-13 00:00,1\n2025-01-13 25:00,1\n", "line 3: "),
        ("t,A\n2025-01-13 00:00,1,5\n", "line 2: .*no name"),
        ("t,A,A\n2025-01-13 00:00,1,5\n", "line 1: 2 columns"),
        ("t,A\n2025-01-13 00:00,1\n2025-01-13 01:00;1\n2025-01-13 02:00,1\n", "line 3: "),
        (f"d,{str(list(range(24)))[1:-1]}\n2025-01-13{',1' * 24}\n2025-01-14{',1' * 24}", "across"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
    ],
)
def test_a_refusal_names_file_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"flows: .*{message}"):
        read(content)


def test_flags_settle_what_the_file_leaves_open(read):
    text = "d;hour;A\n01/02/2025;1;1,234\n"
    demand = read(text, date_order="mdy", decimal="point", hour_ending=False, unit="MLD")
    assert demand.edges == (datetime(2025, 1, 2, tzinfo=UTC),)
    assert demand.values["A"][0] * demand.to_m3h("A") == pytest.approx(1234 * 1000 / 24)


def test_local_times_need_a_zone_and_offsets_do_not(read):
    with pytest.raises(InputError, match="--timezone"):
        read("t,A\n2025-01-13 13:00,1\n", None)
    assert read("t,A\n2025-01-13 13:00+01:00,1\n", None).zone.utcoffset(None) == HOUR
    assert read("time (UTC),A\n2025-01-13 12:00,1\n").edges == (NOON,)


def test_a_repeated_hour_with_one_row_is_reported(read):
    demand = read("t,A\n2025-10-26 01:00,1\n2025-10-26 02:00,2\n2025-10-26 03:00,3\n")
    assert "line 3: this time came twice" in demand.notes[0]


def test_an_inferred_date_order_is_reported(read):
    demand = read("t,A\n01/02/2025 23:00,1\n02/02/2025 00:00,2\n")
    assert demand.edges[0].month == 2
    assert "--date-order" in demand.notes[0]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2025-03-30", list(range(1, 24))),
        ("2025-03-30", [1, 2, *range(4, 25)]),
        ("2025-03-30", [0, 1, *range(3, 24)]),
        ("2025-10-26", list(range(1, 26))),
        ("2025-10-26", [f"{h:02}-{(h + 1) % 24:02}" for h in (0, 1, 2, *range(2, 24))]),
        ("2025-10-26", [1, 2, 3, *range(3, 25)]),
        ("2025-03-30", [f"{h:02}:00" for h in (1, 2, *range(4, 25))]),
        ("2025-03-30", [f"{h:02}:00" for h in (1, *range(3, 25))]),
        ("2025-10-26", [f"{h:02}:00" for h in (1, 2, *range(2, 25))]),
        ("2025-10-26", [f"{h:02}:00" for h in (1, 2, 3, *range(3, 25))]),
    ],
)
def test_hour_labels_fill_a_clock_change_day(read, day, hours):
    demand = read("Date,Hour,A\n" + "".join(f"{day},{h},{n}\n" for n, h in enumerate(hours)))
    midnight = datetime.fromisoformat(day).replace(tzinfo=ROME).astimezone(UTC)
    assert demand.hourly(ROME)["A"] == {midnight + n * HOUR: n for n in range(len(hours))}


def test_hourly_means_follow_the_local_clock_and_skip_gaps_and_later_rows(read):
    cells = ["2", "4", "Bad", "8", "-9999", "#N/A", "1", "9"]
    demand = read("t,A\n" + "".join(f"{NOON + n * HOUR / 2},{c}\n" for n, c in enumerate(cells)))
    assert demand.hourly(ROME, NOON + 3.5 * HOUR)["A"] == {
        NOON: 3,
        NOON + HOUR: 8,
        NOON + 3 * HOUR: 1,
    }
    assert demand.hourly(ZoneInfo("Asia/Kolkata"))["A"][NOON + HOUR / 2] == 4
    assert demand.hourly(ROME, NOON) == {"A": {}}


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("t,North", 1),
        ("Site,Hilltop\nt,North L/s", 3.6),
        ("Period,2025-01-01,2025-01-31\nSite,12\n\nt,North", 1),
        ("Time,North\nDescription,Inlet meter\n,L/s", 3.6),
        ("t,North (L/s)", 3.6),
        ("t,North [m³/d]", 1 / 24),
        ("t,North_gpm", 0.22712470704),
        ("t,North\n,l s-1", 3.6),
        ("Flows in L/s\nt,North", 3.6),
        ("Unit:,L/s\nt,North", 3.6),
    ],
)
def test_the_unit_comes_from_header_unit_row_or_title(read, heading, factor):
    demand = read(f"{heading}\n2025-01-13 13:00,1\n")
    assert demand.name(demand.columns[0]) == "North"
    assert demand.to_m3h(demand.columns[0]) == pytest.approx(factor)


@pytest.mark.parametrize("column", ["A (kg/s)", "B"])
def test_an_unknown_or_missing_unit_is_not_guessed(read, column):
    with pytest.raises(InputError, match=r"line 1: .*--unit"):
        read("t,A (kg/s),B\n2025-01-13 13:00,1,2\n").to_m3h(column)


def test_a_value_of_bad_quality_is_a_gap(read):
    demand = read("t,A,Quality\n2025-01-13 13:00,1,Good\n2025-01-13 14:00,0,Bad\n")
    assert demand.hourly(ROME) == {"A": {NOON: 1}}


def test_a_workbook_is_read_by_its_cells_and_two_tables_need_a_choice(read):
    rows = [["Flows"], ["Date", "Time", "A"], [NOON.date(), time(13), 1.234]]
    rows.append([NOON.date(), time(14), "#N/A"])
    assert read(workbook(Notes=[["Read me"]], Data=rows)).hourly(ROME) == {"A": {NOON: 1.234}}
    with pytest.raises(InputError, match="--sheet"):
        read(workbook(One=rows, Two=rows))
    assert read(workbook(One=rows[:2], Two=rows), sheet="two").step == HOUR


def test_size_limits_are_enforced(read):
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_table(bytes(MAX_FILE_BYTES + 1), ROME)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("sheet.xml", b"")
        archive.infolist()[0].file_size = MAX_UNPACKED_BYTES + 1
    with pytest.raises(InputError, match="unpacks to more"):
        read(stream.getvalue())
    with pytest.raises(InputError, match="1,000 columns"):
        read("a," * 2000)


def test_intervals_keep_their_own_lengths_through_a_repeated_hour():
    spans = [("01:00", "02:00"), ("02:00", "03:00"), ("02:00", "02:15"), ("02:15", "02:30")]
    text = "".join(f"26.10.2025 {start} - 26.10.2025 {end},5,EUR\n" for start, end in spans)
    table = read_table(f"MTU (CET/CEST),Price [EUR/MWh],Currency\n{text}".encode(), None)
    assert (table.ends_s - table.starts_s).tolist() == [3600, 3600, 900, 900]
    assert table.starts[1:] == table.ends[:-1]
    assert (table.columns[0].unit, table.labels["Currency"][0]) == ("EUR/MWh", "EUR")


def test_numbered_quarter_hours_fill_a_long_day():
    text = "".join(f"2025;10;26;{period};1.5;\n" for period in range(1, 101))
    table = read_table(f"PRICES;\n{text}*\n".encode(), ROME)
    assert table.starts[0] == datetime(2025, 10, 25, 22, tzinfo=UTC)
    assert np.diff(table.starts_s).tolist() == [900] * 99
