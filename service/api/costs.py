"""The route for the whole bill: of each day and each pump, and of the billing period so far."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.parameters import ThePlant, TheStore
from service.control.billing.statement import (
    DayBill,
    PeriodBill,
    Standing,
    open_periods,
    period_bills,
    summed,
)
from service.planning.problem.grid import HOUR
from service.plant.plant import Plant
from service.store.aggregates import tanks_outside_limits
from service.store.bills import read_days, read_peaks
from service.tariffs.bill import Bill, Charge
from service.tariffs.booked import SLOT
from service.tariffs.calendar import MINUTES_A_DAY, Span, local_instant

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])
Days = Annotated[int, Query(ge=1, le=366)]


class Use(BaseModel):
    energy_kwh: float = 0.0
    cost: float = Field(0.0, description="Energy, extras and production.")


class BillView(BaseModel):
    total: float
    by_kind: dict[str, float] = Field(description="The sum of each kind of charge.")
    charges: list[Charge] = Field(description="Only a demand charge names its meter.")
    missing_hours: float = Field(description="For how long some pump's use is not on record.")


class DayView(Use):
    date: date
    pumps: dict[str, Use] = Field(default_factory=dict)
    estimated_saving: float | None = Field(None, description="Against a simulated level control.")
    outside_limits: list[str] = Field(
        default_factory=list, description="Tanks that broke a limit, which inflates the saving."
    )
    estimated_prices: list[str] = Field(description="Tariffs whose market price has not come.")
    bill: BillView = Field(description="With the day's share of each demand charge.")


class PeriodView(BaseModel):
    start: datetime
    end: datetime
    tariffs: list[str]
    bill: BillView = Field(description="With each demand charge in full, at the peak so far.")
    prorated_total: float = Field(
        description="With each demand charge prorated to the time on record: the sum of the days."
    )
    estimated_days: list[date] = Field(description="Those that still rest on estimated prices.")
    peaks: list[Standing] = Field(
        description="One with no `charge` is a meter's peak at any hour, against its contract."
    )


class CostsView(BaseModel):
    currency: str
    days: list[DayView] = Field(description="Local days, newest first.")
    periods: list[PeriodView] = Field(
        description="The billing period so far. Tariffs whose periods differ have one each."
    )


@router.get("/costs")
def costs(running: ThePlant, store: TheStore, days: Days = 7) -> CostsView:
    """What is booked every five minutes, at the market prices that are known now."""
    plant, now = running.plant, running.status().time
    first, end = last_days(plant, now, days)
    start = min([first, *(span[0] for span in open_periods(plant, now))])
    bills = read_days(store, plant, start, end)
    peaks, budget_kw = read_peaks(store, plant.name, start)
    views = []
    for day in reversed(bills):
        if (span := _span_of(plant, day.day))[0] >= first:
            whole = summed(charge for _, charge in day.charges(plant, peaks))
            outside = tanks_outside_limits(store, plant.name, *span)
            views.append(_day_view(day, _bill_view(whole, span, day.seen_hours, now), outside))
    periods = [_period_view(p, now) for p in period_bills(plant, now, bills, peaks, budget_kw)]
    return CostsView(currency=plant.currency, days=views, periods=periods)


def last_days(plant: Plant, now: datetime, days: int) -> Span:
    """So many whole local days, of which the last is today."""
    today = now.astimezone(plant.timezone).date()
    return _span_of(plant, today - timedelta(days=days - 1))[0], _span_of(plant, today)[1]


def _span_of(plant: Plant, day: date) -> Span:
    return local_instant(day, 0, plant.timezone), local_instant(day, MINUTES_A_DAY, plant.timezone)


def _day_view(day: DayBill, bill: BillView, outside_limits: list[str]) -> DayView:
    return DayView(
        date=day.day,
        energy_kwh=sum(use.energy_kwh for use in day.pumps.values()),
        cost=sum(use.cost for use in day.pumps.values()),
        pumps={pump: Use(**vars(use)) for pump, use in day.pumps.items()},
        estimated_saving=day.saving,
        outside_limits=outside_limits,
        estimated_prices=sorted(day.estimated),
        bill=bill,
    )


def _period_view(period: PeriodBill, now: datetime) -> PeriodView:
    seen_hours = sum(day.seen_hours for day in period.days)
    return PeriodView(
        start=period.span[0],
        end=period.span[1],
        tariffs=list(period.tariffs),
        bill=_bill_view(period.bill, period.span, seen_hours, now),
        prorated_total=period.prorated_total,
        estimated_days=[day.day for day in period.days if day.estimated & {*period.tariffs}],
        peaks=list(period.peaks),
    )


def _bill_view(bill: Bill, span: Span, seen_hours: float, now: datetime) -> BillView:
    by_kind: dict[str, float] = defaultdict(float)
    for charge in bill.charges:
        by_kind[charge.kind] += charge.amount
    booked_until = min(span[1], now - (now - span[0]) % SLOT)
    missing_hours = max(round((booked_until - span[0]) / HOUR - seen_hours, 2), 0.0)
    return BillView(
        total=bill.total, by_kind=by_kind, charges=list(bill.charges), missing_hours=missing_hours
    )
