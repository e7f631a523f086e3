"""The whole bill, and its repricing. Level control pumps alike at any price, so runs compare."""

import csv
import io
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import httpx
import pytest
from pytest import approx

from service.clock import SimulatedClock
from service.control.billing.peaks import PeakMeter
from service.control.memory import Memory
from service.control.records import Budget, ControlMode, Peak, Prices, Usage
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
from service.runtime.site import Site
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Scenario
from service.simulation.score import score_trace
from service.store.database import open_store
from service.store.tokens import create_token
from service.tariffs.feed import Interval, PriceFeed
from tests.plants import one_pump, utc
from tests.rig import Rig, rig
from tests.store.pair import pair

SOURCE = f"""
    format = 1
    name = "works"
    timezone = "Europe/Madrid"
    currency = "EUR"
    controller = {{ kind = "levels", cycle_min = 20 }}
    tanks.T = {{ min_m3 = 100, max_m3 = 300, initial_m3 = 150 }}
    tanks.U = {{ min_m3 = 100, max_m3 = 250, initial_m3 = 140 }}
    demands.D = {{ tanks = ["T"], profile_m3h = {[55] * 24} }}
    demands.E = {{ tanks = ["U"], profile_m3h = {[35] * 24} }}
    [tariffs.spot]
    periods = [{{ price_per_kwh = 0.02 }}]
    market = {{ factor = 1.1, markup_per_kwh = 0.01, add_periods = true, timezone = "UTC" }}
    extra_per_kwh = 0.007
    billing_period = "week"
    interval_min = 30
    blocks = [{{ above_kw = 35, extra_per_kwh = 0.05 }}]
    demand_charges = [
      {{ name = "any", price_per_kw = 4 }},
      {{ name = "night", from = "01:00", to = "06:00", price_per_kw = 2 }},
    ]
    [pumps]
    A = {{ tariff = "spot", meter = "M", cost_per_m3 = 0.03 }}
    B = {{ tariff = "spot", meter = "M" }}
    [stations.own.modes]
    idle = {{}}
    run = {{ pumps.A = {{ flow_m3h = 120, power_kw = 30 }}, inflow_m3h.T = 120 }}
    [stations.hired.modes]
    idle = {{}}
    run = {{ pumps.B = {{ flow_m3h = 90, power_kw = 20 }}, inflow_m3h.U = 90, cost_per_hour = 0.5 }}
"""
PLANT = parse_plant(SOURCE)
START, END = utc("2026-01-13T21:00+01:00"), utc("2026-01-14T03:00+01:00")
MINUTE, DAY = timedelta(minutes=1), timedelta(days=1)


def prices(start, days, base):
    """They change every five minutes, which a mean for each quarter of an hour would blur."""
    edges = [start + 5 * n * MINUTE for n in range(288 * days + 1)]
    return tuple(map(Interval, edges, edges[1:], (base + n % 7 / 50 for n in range(len(edges)))))


EARLIER, TRUE = prices(utc("2026-01-11T00:00Z"), 2, 0.03), prices(utc("2026-01-13T00:00Z"), 2, 0.2)


def scenario(known, end=END):
    return Scenario(PLANT.with_feeds({"spot": PriceFeed().with_intervals(known)}), START, end)


@cache
def booked(known):
    """The records of a run. The last minute is booked by the poll that follows it."""
    records = []
    run_backtest(scenario(known, END + MINUTE), local_solver(), on_record=records.append)
    return records


@contextmanager
def served(url, records=(), plant=PLANT, now=END):
    with closing(open_store(url)) as store:
        store.write(records)
    with Site([plant], SimulatedClock(now), url) as site:
        token = create_token(site.store, f"operator-{site.web.url[-5:]}", "operator", now)
        hooks = {"response": [lambda reply: reply.raise_for_status() and site.recorder.flush(30)]}
        with httpx.Client(
            base_url=f"{site.web.url}/api/v1/plants/works/",
            headers={"Authorization": f"Bearer {token}"},
            event_hooks=hooks,
        ) as api:
            yield api


def rows(api, route):
    return list(csv.DictReader(io.StringIO(api.get(route).content.decode("utf-8-sig"))))


def figures(api):
    """Every sum of money that the API and the exports give."""
    found = {}
    for day in api.get("costs?days=60").json()["days"]:
        own = {pump: use["cost"] for pump, use in day["pumps"].items()} | day["bill"]["by_kind"]
        own |= {"cost": day["cost"], "saving": day["estimated_saving"]}
        found |= {(day["date"], name): amount for name, amount in own.items()}
    for row in rows(api, "usage.csv"):
        found[row["time"], row["pump"]] = float(row["saving"] or row["cost"])
    for row in rows(api, "bill.csv"):
        found[row["date"], row["kind"], row["name"]] = float(row["amount"])
    return found


def estimated_days(api):
    days = api.get("costs?days=60").json()["days"]
    marked = {day["date"] for day in days if day["estimated_prices"]}
    assert marked == {r["time"][:10] for r in rows(api, "usage.csv") if r["estimated"] == "True"}
    return sorted(marked)


def upload(api, intervals):
    lines = (f"{each.start.isoformat()},{1000 * each.price_per_kwh}\n" for each in intervals)
    api.post("prices/spot", content="time,price (EUR/MWh)\n" + "".join(lines))


@pytest.fixture(scope="module")
def on_time(tmp_path_factory):
    """The service that had the true prices all along."""
    url = f"sqlite:///{tmp_path_factory.mktemp('costs')}/pumpwise.db"
    with served(url, booked(EARLIER + TRUE)) as api:
        yield api


def test_bill_is_that_of_simulate_for_the_same_pumping(on_time):
    run = scenario(EARLIER + TRUE)
    score = score_trace(run, run_backtest(run, local_solver()), None)
    answer = on_time.get("costs").json()
    lines = {}
    for charge in (charge for day in answer["days"] for charge in day["bill"]["charges"]):
        lines[charge["kind"]] = lines.get(charge["kind"], 0) + charge["amount"]
    kinds = ("energy", "extra", "block", "demand", "production", "running")
    assert lines == approx({k: sum(c.amount for c in score.charges if c.kind == k) for k in kinds})
    assert min(lines.values()) > 0
    as_booked = {r.id: r.saving or 0 for r in booked(EARLIER + TRUE) if isinstance(r, Usage)}
    assert sum(day["estimated_saving"] for day in answer["days"]) == approx(sum(as_booked.values()))
    (period,) = answer["periods"]
    assert period["prorated_total"] == approx(score.cost)
    assert period["bill"]["by_kind"]["demand"] == approx(lines["demand"] * 168 / 6)
    for day in answer["days"]:
        assert day["cost"] == approx(sum(day["bill"]["by_kind"][k] for k in kinds[:2] + kinds[4:5]))
        assert day["bill"]["missing_hours"] == (21 if day["date"] == "2026-01-13" else 0)


@pytest.mark.parametrize(
    ("database_url", "known"),
    [pytest.param("postgresql", EARLIER, id="estimated"), pytest.param("sqlite", (), id="unknown")],
    indirect=["database_url"],
)
def test_price_that_comes_weeks_late_gives_the_costs_and_saving_of_one_on_time(
    on_time, database_url, known
):
    with served(database_url, booked(known), now=END + 40 * DAY) as api:
        assert estimated_days(api) == ["2026-01-13", "2026-01-14"]
        assert figures(api) != approx(figures(on_time), rel=0.2)
        upload(api, [each for each in TRUE if each.start < utc("2026-01-14T00:00+01:00")])
        assert estimated_days(api) == ["2026-01-14"]
        upload(api, TRUE)
        assert estimated_days(api) == []
        assert figures(api) == approx(figures(on_time))


def test_correction_reprices_and_deletion_brings_the_estimate_back(on_time, tmp_path):
    url = f"sqlite:///{tmp_path}/pumpwise.db"
    wrong = tuple(replace(each, price_per_kwh=0.9) for each in TRUE)
    with served(f"sqlite:///{tmp_path}/other.db", booked(EARLIER)) as api:
        on_estimates = figures(api)
    with served(url, booked(EARLIER + wrong)) as api:
        upload(api, TRUE)
        assert figures(api) == approx(figures(on_time))
        api.delete("prices/spot", params={"from": TRUE[0].start.isoformat()})
        assert figures(api) == approx(on_estimates)
        (period,) = api.get("costs").json()["periods"]
        assert period["estimated_days"] == ["2026-01-13", "2026-01-14"]


def test_edited_tariff_leaves_past_days_on_the_terms_of_their_time(on_time, tmp_path):
    edited = SOURCE.replace("markup_per_kwh = 0.01", "markup_per_kwh = 0.5")
    edited = edited.replace("0.05", "0.6").replace("kw = 4", "kw = 40").replace("0.02", "0.2")
    with served(f"sqlite:///{tmp_path}/pumpwise.db", booked(EARLIER), parse_plant(edited)) as api:
        upload(api, TRUE)
        assert figures(api) == approx(figures(on_time))
        assert api.get("peaks").json()["items"][0]["amount"] == approx(40 * 50)


def test_use_on_a_fixed_tariff_keeps_its_price_after_a_move_to_the_market(tmp_path):
    records, fixed = [], parse_plant(SOURCE.replace("market = ", "# "))
    run_backtest(
        Scenario(fixed, START, START + 16 * MINUTE), local_solver(), on_record=records.append
    )
    with served(f"sqlite:///{tmp_path}/pumpwise.db", records) as api:
        upload(api, TRUE)
        (day,) = api.get("costs").json()["days"]
    assert day["bill"]["by_kind"]["energy"] == approx(0.02 * 50 * 15 / 60)
    assert day["estimated_prices"] == []


def test_use_from_an_earlier_release_keeps_its_cost_and_counts_in_the_bill(database_url):
    week = utc("2026-01-12T00:00+01:00")
    records = [
        Usage("works", START, "A", 7.5, 1.25),
        Usage("works", START, "", 0.0, 0.0, 0.5),
        Usage("works", START + 15 * MINUTE, "gone", 1.0, 0.25),
        Peak("works", START, "M", "any", week, 30),
        Prices("works", END, "spot", TRUE),
    ]
    with served(database_url, records) as api:
        answer, exported = api.get("costs").json(), rows(api, "usage.csv")
    (day,), (period,) = answer["days"], answer["periods"]
    assert (day["cost"], day["estimated_saving"]) == (1.5, 0.5)
    assert day["bill"]["by_kind"] == approx({"unitemised": 1.5, "demand": 120 * 0.5 / 168})
    assert period["bill"]["total"] == approx(1.5 + 120)
    assert [(row["cost"], row["estimated"]) for row in exported][-1] == ("1.25", "")


def test_live_bill_agrees_with_the_true_power_through_a_restart_inside_a_meter_interval(tmp_path):
    seconds = {"A": 0, "B": 0, "both": 0}

    def run(service, minutes):
        for _ in range(12 * minutes):
            service.run(1 / 12)
            running = service.running()
            for name in (*running, *(["both"] if running == {"A", "B"} else [])):
                seconds[name] += 5

    with rig(PLANT, "2026-01-13T21:00+01:00", tmp_path) as r:
        run(r, 17)
        r.site.close()
        url = f"sqlite:///{tmp_path}/pumpwise.db"
        with Site([r.plcs.plant], r.clock, url, mode=ControlMode.AUTO) as site:
            run(again := Rig(site, r.plcs, r.clock), 13)
            again.run(0.25)
            site.recorder.flush(30)
            (period,) = httpx.get(f"{site.web.url}/api/v1/plants/works/costs").json()["periods"]
    a_h, b_h, both_h = (each / 3600 for each in seconds.values())
    kwh = 30 * a_h + 20 * b_h
    expected = {"energy": 0.02 * kwh, "extra": 0.007 * kwh, "block": 0.05 * 15 * both_h}
    expected |= {"production": 0.03 * 120 * a_h, "running": 0.5 * b_h, "demand": 4 * kwh / 0.5}
    assert kwh > 20
    assert period["bill"]["by_kind"] == approx(expected, rel=0.01)


def test_peak_over_its_budget_or_its_contract_is_flagged(tmp_path):
    keys = "demand_charges = [{ price_per_kw = 9 }]\ncontracted_kw = 12\ninterval_min = 1"
    plant = parse_plant(one_pump().source.replace("[tariffs.A]", f"[tariffs.A]\n{keys}"))
    with rig(plant, "2026-01-12T05:54Z", tmp_path, T=105) as r:

        def standing():
            r.site.recorder.flush(30)
            (period,) = httpx.get(f"{r.site.web.url}/api/v1/plants/one-pump/costs").json()[
                "periods"
            ]
            names = ("power_kw", "budget_kw", "over_budget", "over_contract")
            return [tuple(peak[name] for name in names) for peak in period["peaks"]]

        r.run(3)
        assert standing() == [(approx(10), 10, False, False), (approx(10), None, False, False)]
        r.plcs.simulator.plcs["main"].distortions["P.power"] = lambda kw: 1.5 * kw
        r.run(3)
        assert standing() == [(approx(15), 10, True, True), (approx(15), None, False, True)]


def test_peak_that_an_override_forces_is_over_its_budget(tmp_path):
    second = '[pumps.Q]\ntariff = "A"\nmeter = "M"\nto = "T"\nflow_m3h = 100\npower_kw = 12'
    keys = "demand_charges = [{ price_per_kw = 9 }]\ninterval_min = 1"
    source = one_pump(pump=f'meter = "M"\n{second}').source
    plant = parse_plant(source.replace("[tariffs.A]", f"[tariffs.A]\n{keys}"))
    with rig(plant, "2026-01-12T05:54Z", tmp_path, T=105) as r:
        r.run(1)
        url = f"{r.site.web.url}/api/v1/plants/one-pump"
        token = create_token(r.site.store, "ann", "operator", r.clock.now())
        for pump in "PQ":
            order = {"kind": "force", "subject": pump, "on": True, "end": "2026-01-12T08:00Z"}
            httpx.post(
                f"{url}/overrides", json=order, headers={"Authorization": f"Bearer {token}"}
            ).raise_for_status()
        r.run(4)
        r.site.recorder.flush(30)
        (peak,) = httpx.get(f"{url}/peaks").json()["items"]
        assert (peak["power_kw"], peak["budget_kw"], peak["over_budget"]) == (approx(22), 10, True)


def test_fault_in_the_books_holds_up_no_heartbeat_and_spoils_one_quarter(tmp_path):
    with rig(one_pump(), "2026-01-12T05:58Z", tmp_path, T=105) as r:
        r.run(1)
        failing = patch("service.control.billing.baseline.level_schedule", side_effect=KeyError)
        beats = patch.object(r.loop._field, "beat", wraps=r.loop._field.beat)
        r.plcs.advance(65)
        r.clock.advance(65)
        with failing, beats as beat, pytest.raises(KeyError):
            r.loop.tick()
        assert beat.called
        r.run(6)
        r.site.recorder.flush(30)
        assert (r.plcs.in_control, r.running()) == ({"main": True}, {"P"})
        assert utc("2026-01-12T06:00Z") in {u.time for u in r.site.store.records(Usage, "one-pump")}


def test_budget_that_only_follows_a_peak_does_not_hide_that_the_peak_passed_it():
    key, records = ("M", "any", START), []
    memory = Memory(
        peaks=[Peak("works", END, *key, 50)], budgets=[Budget("works", START, *key, 30)]
    )
    meter = PeakMeter(PLANT, SimpleNamespace(add=records.append), memory)
    for planned_kw in (50, 20):
        meter.note_budgets(END, {key: planned_kw})
    assert (meter.budget_kw, records) == ({key: 30}, [])
    meter.note_budgets(END, {key: 80})
    assert (meter.budget_kw, records) == ({key: 80}, [Budget("works", END, *key, 80)])


def test_standby_gives_the_bill_and_a_dead_leader_loses_under_five_minutes(postgres_url, tmp_path):
    with pair(postgres_url, tmp_path) as p:
        for _ in range(72):
            p.first.tick()
            p.plcs.advance(5)
            p.clock.advance(5)
        p.first.site.recorder.flush(30)
        assert p.second.status()["standby"]
        (day,) = p.second.api.get("costs").json()["days"]
        assert day == p.first.api.get("costs").json()["days"][0]
        assert 0.7 < day["energy_kwh"] < 10 * 5 / 60
        assert p.second.api.get("peaks").json()["items"] == []


def test_lower_peak_from_a_late_spool_does_not_replace_a_higher_one(database_url):
    high = Peak("works", END, "M", "any", START, 50, "spot")
    with closing(open_store(database_url)) as store:
        store.write([high])
        store.write([replace(high, time=START, power_kw=30)])
        assert store.records(Peak, "works") == [high]


def test_a_plant_with_a_paid_valve_and_no_tariff_is_run_and_answers(tmp_path):
    source = one_pump().source.partition("[tariffs.A]")[0].replace("= 500", "= 110")
    plant = parse_plant(source + '[valves.V]\nto = "T"\nflow_m3h = 50\ncost_per_hour = 1')
    with rig(plant.with_settings(kind="levels"), "2026-01-12T08:10Z", tmp_path) as r:
        r.run(6)
        r.site.recorder.flush(30)
        assert (r.running(), r.alarms()) == ({"V"}, set())
        for route in ("costs", "peaks", "bill.csv", "schematic"):
            httpx.get(f"{r.site.web.url}/api/v1/plants/{plant.name}/{route}").raise_for_status()
