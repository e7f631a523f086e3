"""Routes for parts of the bill: this billing period's peaks, and each day's lines as CSV."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from service.api.costs import Days, last_days
from service.api.csv_file import CSV_ROUTE, csv_file
from service.api.parameters import ThePlant, TheStore
from service.control.billing.peaks import ANY_TIME
from service.control.billing.statement import Standing, standings
from service.store.bills import read_days, read_peaks

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["bill"])
BILL_COLUMNS = "date", "tariff", "kind", "name", "meter", "quantity", "unit", "amount", "estimated"


class Peaks(BaseModel):
    items: list[Standing]
    next: None = None


@router.get("/peaks")
def peaks(running: ThePlant, store: TheStore) -> Peaks:
    """What each demand charge has come to in this billing period, and its budget."""
    plant, now = running.plant, running.status().time
    if loop := running.loop:  # A leader can answer while the database is down.
        highest, budget_kw = list(loop.ledger.peaks.highest.values()), loop.ledger.peaks.budget_kw
    else:
        highest, budget_kw = read_peaks(store, plant.name, now)
    every = standings(plant, now, highest, budget_kw)
    return Peaks(items=[each for each in every if each.charge != ANY_TIME])


@router.get("/bill.csv", **CSV_ROUTE)
def export_bill(running: ThePlant, store: TheStore, days: Days = 62) -> Response:
    """Each line of the bill of the last `days` local days, with their shares of demand charges."""
    plant = running.plant
    start, end = last_days(plant, running.status().time, days)
    highest, _ = read_peaks(store, plant.name, start)
    rows = (
        vars(charge)
        | {"date": day.day, "tariff": tariff}
        | {"estimated": charge.kind == "energy" and tariff in day.estimated}
        for day in read_days(store, plant, start, end)
        for tariff, charge in day.charges(plant, highest)
    )
    return csv_file(plant, "bill", BILL_COLUMNS, rows)
