"""Checks that a tariff has one price at every minute of the week, and complete charges."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from service.plant.file.entry import WindowEntry
from service.plant.file.faults import Fault, key_of, show
from service.plant.file.schema import (
    DemandChargeEntry,
    PeriodEntry,
    PlantFile,
    TariffEntry,
)
from service.plant.file.values import DAY_GROUPS, DAY_NAMES, YEAR, clock_text
from service.tariffs.calendar import MINUTES_A_DAY
from service.tariffs.holidays import country_of
from service.tariffs.tariff import Window


def tariff_faults(name: str, tariff: TariffEntry) -> Iterator[Fault]:
    key = key_of("tariffs", name)
    if tariff.knows("periods"):
        for index, period in enumerate(tariff.periods):
            yield from half_window_faults(f"{key}.periods[{index + 1}]", period)
        if all(map(_has_window, tariff.periods)):
            yield from _gaps_and_overlaps(f"{key}.periods", tariff.periods, tariff.names_holidays)
        if tariff.readable("holidays") and not tariff.names_holidays:
            yield Fault(f"{key}.holidays", 'does nothing: add "holidays" to the days of a period')
    names = set()
    for number, charge in enumerate(tariff.readable("demand_charges"), 1):
        place = f"{key}.demand_charges[{number}]"
        yield from half_window_faults(place, charge)
        yield from _demand_charge_faults(place, charge)
        if charge.knows("name") and charge.name:
            if charge.name in names:
                yield Fault(f"{place}.name", f"({show(charge.name)}) is taken: rename one")
            names.add(charge.name)


def _has_window(entry: WindowEntry) -> bool:
    both_or_neither = entry.gives("from_min") == entry.gives("to_min")
    return both_or_neither and entry.knows("from_min", "to_min", "days", "months", "season")


def half_window_faults(key: str, entry: WindowEntry) -> Iterator[Fault]:
    if entry.gives("from_min") != entry.gives("to_min"):
        absent = "to" if entry.gives("from_min") else "from"
        yield Fault(f"{key}.{absent}", "is missing: give both from and to, or neither for all day")


def _gaps_and_overlaps(key: str, periods: Sequence[PeriodEntry], holidays: bool) -> Iterator[Fault]:
    windows = [period.window for period in periods]
    seasons = {window.season for window in windows if window.season is not None}
    day_kinds = 8 if holidays else 7  # Holidays count as an eighth day of the week.
    # Dates that fall in the same seasons have the same prices, so check only the first of them.
    first_days = {frozenset(s for s in seasons if day in s): day for day in reversed(YEAR)}
    for month, day in sorted(first_days.values()):
        dated = f" in the season from {month:02}-{day:02}" if seasons else ""
        yield from _faults_on(key, windows, (month, day), day_kinds, dated)


def _faults_on(
    key: str, windows: Sequence[Window], day: tuple[int, int], kinds: int, dated: str
) -> Iterator[Fault]:
    # A fault that recurs on several days is reported once: (from, to, periods) -> weekdays.
    found: dict[tuple[int, int, tuple[int, ...]], set[int]] = defaultdict(set)
    for weekday in range(kinds):
        parts = sorted(
            (first, last, index)
            for index, window in enumerate(windows)
            if window.takes(weekday, day)
            for first, last in window.minutes
        )
        reached, holder = 0, 0
        for first, last, index in parts:
            if first > reached:
                found[reached, first, ()].add(weekday)
            elif first < reached:
                found[first, min(last, reached), tuple(sorted((holder, index)))].add(weekday)
            if last > reached:
                reached, holder = last, index
        if reached < MINUTES_A_DAY:
            found[reached, MINUTES_A_DAY, ()].add(weekday)
    for (first, last, pair), weekdays in sorted(found.items()):
        when = f"from {clock_text(first)} to {clock_text(last)}{_on_days(weekdays, kinds)}{dated}"
        if pair:
            message = f"overlaps periods[{pair[0] + 1}] {when}: shorten one"
            yield Fault(f"{key}[{pair[1] + 1}]", message)
        else:
            yield Fault(key, f"leave a gap with no price {when}: add or extend a period")


def _on_days(weekdays: Collection[int], kinds: int) -> str:
    if len(weekdays) == kinds:
        return ""
    groups = (name for name, days in DAY_GROUPS.items() if days == weekdays)
    names = (*DAY_NAMES, "holidays")
    return " on " + next(groups, ", ".join(names[day].title() for day in sorted(weekdays)))


def _demand_charge_faults(key: str, charge: DemandChargeEntry) -> Iterator[Fault]:
    per_kw, per_kva = charge.gives("price_per_kw"), charge.gives("price_per_kva")
    if not charge.knows("price_per_kw", "price_per_kva"):
        return
    if per_kw == per_kva:
        yield Fault(key, "needs one price: give either price_per_kw or price_per_kva")
    elif per_kva and not charge.gives("power_factor"):
        yield Fault(f"{key}.power_factor", "is missing: price_per_kva needs it, as in 0.92")
    elif per_kw and charge.gives("power_factor"):
        yield Fault(f"{key}.power_factor", "does nothing with price_per_kw: remove it")


def calendar_faults(file: PlantFile) -> Iterator[Fault]:
    """A tariff with prices for holidays must know when they are."""
    if not file.knows("country", "timezone") or file.country or country_of(file.timezone):
        return
    for name, tariff in file.readable("tariffs").items():
        if tariff.knows("periods", "holidays") and tariff.names_holidays and not tariff.holidays:
            message = 'names holidays, but no country: add one at the top, as in country = "ES"'
            yield Fault(key_of("tariffs", name), message)
