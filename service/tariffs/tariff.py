"""What a supplier charges: prices by time of day, rising blocks and demand charges."""

from dataclasses import dataclass
from typing import Literal

EVERY_DAY = frozenset(range(7))


@dataclass(frozen=True)
class Window:
    """A span of local clock time. It crosses midnight when it ends at or before its start."""

    from_min: int = 0
    to_min: int = 1440
    weekdays: frozenset[int] = EVERY_DAY
    """Monday is 0. Judged by the local date of the instant itself."""


@dataclass(frozen=True)
class PricePeriod:
    window: Window
    price_per_kwh: float


@dataclass(frozen=True)
class Block:
    """Adds to the price of the part of a meter's power that lies above `above_kw`."""

    above_kw: float
    extra_per_kwh: float


@dataclass(frozen=True)
class DemandCharge:
    """Bills a meter's highest power inside a window, once per billing period."""

    name: str
    price_per_kw: float
    """A price per kVA is held here divided by its power factor."""
    window: Window = Window()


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
