"""What a supplier charges: prices by time, rising blocks and demand charges."""

from dataclasses import dataclass
from datetime import date
from typing import Literal
from zoneinfo import ZoneInfo

from service.tariffs.feed import PriceFeed
from service.tariffs.holidays import is_holiday
from service.tariffs.source import PriceSource

EVERY_DAY = frozenset(range(7))
HOLIDAY = 7  # Follows the weekdays 0 to 6 as a kind of day, in a tariff that names holidays.
Season = frozenset[tuple[int, int]]  # Dates as (month, day).


@dataclass(frozen=True)
class Holidays:
    country: str | None
    extra: frozenset[date] = frozenset()

    def __contains__(self, day: date) -> bool:
        return day in self.extra or is_holiday(day, self.country)


@dataclass(frozen=True)
class Window:
    """A span of local clock time. It crosses midnight when it ends at or before its start."""

    from_min: int = 0
    to_min: int = 1440
    weekdays: frozenset[int] = EVERY_DAY
    """Monday is 0. Judged by the local date of the instant itself, as the season is."""
    season: Season | None = None
    holidays: Holidays | None = None

    def opens_on(self, day: date) -> bool:
        kind = HOLIDAY if self.holidays and day in self.holidays else day.weekday()
        return self.takes(kind, (day.month, day.day))

    def takes(self, kind: int, month_and_day: tuple[int, int]) -> bool:
        """Whether the window applies on this kind of day (a weekday, or HOLIDAY) and date."""
        in_season = self.season is None or month_and_day in self.season
        return in_season and (
            kind in self.weekdays or (kind == HOLIDAY and self.weekdays >= EVERY_DAY)
        )

    @property
    def minutes(self) -> tuple[tuple[int, int], ...]:
        """The (from, to) minutes that it covers on a day when it opens."""
        if self.from_min < self.to_min:
            return ((self.from_min, self.to_min),)
        parts = ((0, self.to_min), (self.from_min, 1440))
        return tuple((first, last) for first, last in parts if first < last)


@dataclass(frozen=True)
class PricePeriod:
    window: Window
    price_per_kwh: float


@dataclass(frozen=True)
class Block:
    """Adds to the price of the part of a meter's power that lies above `above_kw`."""

    above_kw: float
    extra_per_kwh: float

    @property
    def name(self) -> str:
        return f"above {self.above_kw:g} kW"


@dataclass(frozen=True)
class DemandCharge:
    """Bills a meter's highest power inside a window, once per billing period."""

    name: str
    price_per_kw: float
    """A price per kVA is held here divided by its power factor."""
    window: Window = Window()


@dataclass(frozen=True)
class Market:
    """How a market's price becomes the utility's, and when it is known."""

    factor: float = 1.0
    markup_per_kwh: float = 0.0
    add_periods: bool = False
    """True adds the periods' prices as a network charge. Otherwise they are only a fallback."""
    published_min: int = 13 * 60
    """The minute of the day at which the next day's prices come out."""
    timezone: ZoneInfo | None = None  # The market's time zone. By default, the plant's.
    column: str | None = None  # The column to read in the market's price files.
    unit: str | None = None  # The unit of those files' prices.
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    hour_ending: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    good_quality: str | None = None
    currency: str | None = None
    """That of the market's prices, if the plant file states it. `factor` converts it."""
    plausible_per_kwh: tuple[float, ...] | None = None
    """The lowest and the highest price to believe, after `factor`."""
    source: PriceSource | None = None

    def day_zone(self, plant_zone: ZoneInfo) -> ZoneInfo:
        """The zone of the market's days, and of the time at which it publishes."""
        return self.timezone or (self.source and self.source.timezone) or plant_zone


@dataclass(frozen=True)
class Tariff:
    name: str
    periods: tuple[PricePeriod, ...]
    extra_per_kwh: float = 0.0
    loss_adjusted_per_kwh: float = 0.0
    """The loss-adjusted price times its loss factor."""
    blocks: tuple[Block, ...] = ()
    demand_charges: tuple[DemandCharge, ...] = ()
    billing_period: Literal["day", "week", "month"] = "month"
    """Local calendar days, weeks from Monday, or calendar months."""
    interval_min: int = 15
    """A demand charge bills the highest mean over one of the meter's intervals."""
    market: Market | None = None
    feed: PriceFeed | None = None
    """The market's prices, as far as they are known."""

    @property
    def extras(self) -> dict[str, float]:
        """By its name on a bill: each price that is added to every kWh."""
        extras = {"extra": self.extra_per_kwh, "loss-adjusted": self.loss_adjusted_per_kwh}
        return {name: price for name, price in extras.items() if price}
