"""Reads a file of market prices, with a tariff's `market` settings."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from service.plant.plant import Plant
from service.readers.hints import NO_HINTS, Hints
from service.readers.prices import PriceFile, read_prices
from service.tariffs.tariff import Market


def read_tariff_prices(
    plant: Plant,
    tariff: str,
    file: Path | bytes,
    hints: Hints = NO_HINTS,
    column: str | None = None,
    zone: ZoneInfo | None = None,
) -> PriceFile:
    """The caller's hints, column and zone override the tariff's own settings."""
    market = plant.tariffs[tariff].market or Market()
    hints = replace(hints, unit=hints.unit or market.unit)
    prices = read_prices(
        file, zone or market.timezone or plant.timezone, hints, column or market.column
    )
    if prices.currency and prices.currency != plant.currency.upper() and market.factor == 1:
        note = (
            f"The prices are in {prices.currency}, and are taken as {plant.currency} one for one."
        )
        return replace(prices, notes=(*prices.notes, note))
    return prices
