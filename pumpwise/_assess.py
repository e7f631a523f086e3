"""`assess`, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from pumpwise._caller import current_caller
from pumpwise._checks import FilePath, Prices, Time, checked
from pumpwise._frames import table_frame
from pumpwise._inputs import as_list, as_path, as_plant, as_text, price_places
from service.arguments import DATA_DIR, check_folders, output_file, read_time, read_zone
from service.assessment.assess import Assessment
from service.assessment.assess import assess as assess_history
from service.assessment.logged import Logged, Period, from_files
from service.assessment.report import html_report
from service.assessment.saving import Day
from service.assessment.summary import headline
from service.errors import InputError
from service.historian.importing import read_signals
from service.planning.solving.worker import with_solver
from service.plant.plant import Plant
from service.readers.hints import Hints
from service.runtime.price_files import with_prices
from service.simulation.building import with_settings

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class AssessmentResult(Assessment):
    """It has an attribute for each key of `pumpwise assess --json`."""

    notes: tuple[str, ...] = ()
    """What had to be assumed, and what was left out."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(TypeAdapter(AssessmentResult).dump_python(self, mode="json"))

    def to_frame(self) -> "DataFrame":
        """The saving and its parts, with a row for each day. It needs pandas."""
        return table_frame([each.name for each in fields(Day)], list(map(astuple, self.by_day)))

    def __repr__(self) -> str:
        lines = (f"<AssessmentResult {self.plant}: {headline(self)}>", *self.check.calibrate)
        return "\n".join([*lines, *self.notes])


@checked
def assess(
    plant: Plant | FilePath,
    files: FilePath | Sequence[FilePath] | None = None,
    *,
    prices: Prices | None = None,
    map: Mapping[str, str] | None = None,
    since: Time | None = None,
    until: Time | None = None,
    days: float | None = None,
    data_dir: FilePath = DATA_DIR,
    database: str | None = None,
    set: Mapping[str, object] | None = None,
    solver: str | None = None,
    report: FilePath | None = None,
    timezone: str | ZoneInfo | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    hour_ending: bool | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
    good_quality: str | None = None,
    on_change: bool | None = None,
) -> AssessmentResult:
    """Work out what Pumpwise would have saved on a plant's history, as `pumpwise assess` does.

    If the plant file does not reproduce the history, `saving_percent` is None, and
    `check.calibrate` says what is off.

    Args:
        plant: What `load_plant` returns, or what it takes.
        files: A historian's export, or a list of them. Without any, the store is read.
        prices: Market prices, by tariff: a file, a folder or a list of them.
        map: By column: its signal, as in {"LT101": "T1.level"}.
        since: Where to begin, as `--from`. Earlier records teach the forecast.
        until: Where to end, as `--to`.
        days: How many days. By default, all that the files have, or the store's last 30.
        data_dir: Where the service keeps its files.
        database: The store's URL. By default, the SQLite file in `data_dir`.
        set: Keys of the plant file's [controller] table, as in {"start_cost": 0.2}.
        solver: Any that Pyomo knows, such as "cbc". By default, the plant file's: usually HiGHS.
        report: Also write an HTML report to this file.
        timezone: That of the files' times with no offset. By default, the plant's.
        date_order: Whether the day or the month comes first. This and the next five describe
            the history's files.
        decimal: The decimal mark.
        hour_ending: Whether a time marks the end of its row, or the start.
        unit: The unit of flows that name none, as in "L/s".
        sheet: A workbook's sheet, a zip's file, or a JSON or XML list.
        encoding: That of a text file, as in "cp1252".
        column: The column, zone or node to read, in a price file that has several.
        good_quality: The codes in a quality column that mean good, as in "0,133", or "any".
        on_change: Whether the values were logged on change, and so hold over missing rows.

    Raises:
        InputError: An argument or a file is wrong, or the history holds no whole day.
    """
    plant, caller = with_settings(with_solver(as_plant(plant), solver), set or {}), current_caller()
    period, report = _period(plant, since, until, days), as_path(report)
    places = price_places(plant, prices or {})
    check_folders({"--report": report})
    if files is None:
        plant, logged = _from_store(plant, period, Path(data_dir), database)
    else:
        hints = Hints(
            date_order, decimal, hour_ending, unit, sheet, encoding, good_quality, on_change
        )
        zone = read_zone(None if timezone is None else str(timezone)) or plant.timezone
        maps = [f"{column}={signal}" for column, signal in (map or {}).items()]
        if not (paths := [Path(each) for each in as_list(files)]):
            raise InputError("files: the list is empty: name a file, or leave it out for the store")
        read = read_signals(plant, paths, maps, zone, hints, datetime.now(UTC), caller.tell)
        logged = from_files(plant, {s: each for s, (each, _) in read.items()}, period, caller.tell)
    span = logged.time(logged.first), logged.time(logged.minutes)
    plant = with_prices(plant, places, *span, caller.tell, column=column, flags=["column"])

    with caller.progress_bars as add_bar:
        result, workings = assess_history(plant, logged, caller.tell, add_bar)

    if report:
        with output_file("--report", report) as file:
            file.write(html_report(result, workings, caller.notes))
    return AssessmentResult(**vars(result), notes=tuple(caller.notes))


def _period(plant: Plant, since: Time | None, until: Time | None, days: float | None) -> Period:
    start, end = (
        None if time is None else read_time(flag, as_text(time), plant.timezone)
        for flag, time in (("--from", since), ("--to", until))
    )
    if start and end and days:
        raise InputError("give at most two of --from, --to and --days")
    if start and end and start >= end:
        raise InputError(f"--from ({since}) is not before --to ({until})")
    return Period(start, end, timedelta(minutes=round(days * 1440)) if days else None)


def _from_store(
    plant: Plant, period: Period, data_dir: Path, database: str | None
) -> tuple[Plant, Logged]:
    """The records, and the plant with the market prices that the store has."""
    from service.assessment.stored import from_store, with_stored_prices
    from service.store.location import reading_store

    with reading_store(data_dir, database) as store:
        logged = from_store(store, plant, period)
        return with_stored_prices(store, plant, logged), logged
