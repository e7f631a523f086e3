import json
import os
from dataclasses import replace
from datetime import timedelta

import httpx
import pytest

from service.control.cycle.controller import Controller, Situation
from service.control.cycle.override_checks import check_changes
from service.control.records import ControlMode, Cycle
from service.errors import ConflictError
from service.planning.building.build import profile_forecaster
from service.planning.building.overrides import Change, Kind
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
from service.runtime.site import Site
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Scenario
from service.simulation.score import score_trace
from service.store.tokens import create_token
from service.tariffs.feed import Interval, PriceFeed
from tests.cli.command import pumpwise
from tests.plants import example, one_pump, state_at, utc
from tests.rig import Rig, rig

NIGHT = "2026-01-12T02:00Z"
MONTH = utc("2026-01-01T00:00Z")


def four_pumps(tariff_keys):
    """All on one meter. The largest is the most efficient, and tempts in the cheap hours."""
    source = example("four-pumps").source.replace(
        'tariff = "economy"', 'tariff = "economy"\nmeter = "site"'
    )
    return parse_plant(source.replace("[tariffs.economy]", f"[tariffs.economy]\n{tariff_keys}"))


CHARGED = four_pumps("demand_charges = [{ name = 'peak', price_per_kw = 9 }]")


def highest_kw(plant, **paid):
    controller = Controller(plant, local_solver(), profile_forecaster(plant))
    problem = controller.freeze(Situation(state_at(plant, NIGHT), {}, **paid))
    plan = controller.decide(problem).plan
    powers = {"P1": 12, "P2": 30, "P3": 44, "P4": 80}
    periods = range(len(plan.edges) - 1)
    return max(sum(kw * plan.devices[pump][k] for pump, kw in powers.items()) for k in periods)


def test_peak_that_is_already_set_is_free_to_use_again():
    assert highest_kw(CHARGED) < 111
    assert highest_kw(CHARGED, paid_kw={("site", "peak", MONTH): 166}) > 125


def test_contracted_power_is_never_passed():
    assert highest_kw(four_pumps("contracted_kw = 130")) == pytest.approx(124)


def test_force_past_the_contracted_power_is_refused_and_never_lifts_it_for_other_times():
    plant, now = four_pumps("contracted_kw = 100"), utc(NIGHT)
    start = now + timedelta(days=20)
    forces = [Change(Kind.FORCE, p, start, start + timedelta(hours=1), True) for p in ("P3", "P4")]
    with pytest.raises(ConflictError, match="the contract allows 100 kW"):
        check_changes(plant, forces[1:], forces[:1], now)
    controller = Controller(plant, local_solver(), profile_forecaster(plant))
    caps = controller.freeze(Situation(state_at(plant, NIGHT), {}, changes=tuple(forces))).caps
    assert [cap.power_kw for cap in caps] == [100, 124, 100]


def test_force_with_no_room_for_the_minimum_run_is_refused():
    now = utc(NIGHT)
    a, b, c, d = (now + timedelta(minutes=m) for m in (0, 60, 65, 120))
    outages = [Change(Kind.OUTAGE, "P2", a, b), Change(Kind.OUTAGE, "P2", c, d)]
    force = Change(Kind.FORCE, "P2", b, c, True)
    check_changes(example(), [force], outages[:1], now)
    with pytest.raises(ConflictError, match="no room for its minimum run"):
        check_changes(example(), [force], outages, now)


def test_relaxed_period_does_not_hide_a_whole_pumps_peak():
    """Spread thinly over the cheap window, the pump would seem to draw almost nothing."""
    source = one_pump((("10:00", "20:00", 0.01), ("20:00", "10:00", 0.1)), demand=2).source
    charge = "demand_charges = [{ from = '10:00', to = '20:00', price_per_kw = 3 }]"
    plant = parse_plant(source.replace("[tariffs.A]", f"[tariffs.A]\n{charge}"))
    controller = Controller(plant, local_solver(), profile_forecaster(plant))
    plan = controller.decide(controller.freeze(Situation(state_at(plant, NIGHT, T=150), {}))).plan
    running = [
        edge.hour for edge, on in zip(plan.edges, plan.devices["P"], strict=False) if on > 1e-6
    ]
    assert running
    assert not [hour for hour in running if 10 <= hour < 20]


def test_controller_pays_less_than_one_that_ignores_the_demand_charge():
    run = Scenario(
        CHARGED.with_settings(cycle_min=30), utc(NIGHT), utc(NIGHT) + timedelta(hours=12)
    )
    uncharged = replace(run, plant=four_pumps("").with_settings(cycle_min=30))
    aware, unaware = (
        score_trace(run, run_backtest(r, local_solver()), None) for r in (run, uncharged)
    )
    # Mean demand and the outlook's reserve come to 57 m³/h. The least power for that is P2 with P4.
    assert [c.quantity for c in aware.charges if c.kind == "demand"] == pytest.approx([110])
    assert aware.cost < unaware.cost
    assert aware.minutes_outside_limits == 0


def test_peak_survives_a_restart(tmp_path):
    with rig(CHARGED, NIGHT, tmp_path, R=2200) as r:
        r.run(31)
        (peak_kw,) = r.loop.ledger.peaks.paid_kw.values()
        assert peak_kw > 40
        r.site.close()
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            (peak,) = httpx.get(f"{site.web.url}/api/v1/plants/four-pumps/peaks").json()["items"]
    assert (peak["power_kw"], peak["amount"]) == pytest.approx((peak_kw, 9 * peak_kw))


def test_backtest_sees_a_price_only_once_it_is_published():
    day = utc("2026-01-12T00:00Z")
    times = [day + timedelta(hours=n) for n in range(49)]
    feed = PriceFeed().with_intervals(map(Interval, times, times[1:], [0.1] * 24 + [-7.0] * 24))
    start, records = day + timedelta(hours=12, minutes=40), []
    run = Scenario(one_pump().with_feeds({"A": feed}), start, start + timedelta(minutes=30))
    run_backtest(run, local_solver(), on_record=records.append)
    plans = {f"{r.time:%H:%M}": r.plan for r in records if isinstance(r, Cycle)}
    before = plans["12:50"]
    assert (min(before.prices["A"]), before.estimated["A"][-1]) == (
        pytest.approx(0.1),
        True,
    )
    assert (min(plans["13:00"].prices["A"]), plans["13:00"].estimated["A"][-1]) == (-7, False)


def price_file(day, price):
    rows = (f"2026-01-{day}T{hour:02}:00Z,{price + hour}\n" for hour in range(24))
    return "time,price (EUR/MWh)\n" + "".join(rows)


def test_prices_arrive_by_rest_and_by_folder_and_their_absence_is_an_alarm(tmp_path):
    plant = parse_plant(one_pump().source.replace("[tariffs.A]", "[tariffs.A]\nmarket = {}"))
    url, folder = f"sqlite:///{tmp_path}/pumpwise.db", tmp_path / "prices"
    folder.mkdir()
    with rig(plant, "2026-01-12T17:01Z", tmp_path) as r:
        r.run(0.25)
        assert ("prices.stale", "A") in r.alarms()
        token = create_token(r.site.store, "feed", "operator", r.clock.now())
        headers = {"Authorization": f"Bearer {token}"}
        route = f"{r.site.web.url}/api/v1/plants/one-pump/prices/A"
        assert httpx.post(route, content=price_file(12, 50), headers=headers).json()["changed"]
        assert httpx.post(route, content="no prices", headers=headers).status_code == 422
        r.run(0.25)
        assert r.loop.status().last_cycle.trigger == "new prices"
        assert "from Tue 13 Jan 00:00" in r.message("prices.stale")
        r.site.close()
        (corrected := folder / "today.csv").write_text(price_file(12, 900))
        os.utime(corrected, (0, utc("2026-01-12T12:00Z").timestamp()))
        with Site(
            [r.plcs.plant], r.clock, url, mode=ControlMode.AUTO, prices={"A": [folder]}
        ) as site:
            again = Rig(site, r.plcs, r.clock)
            (folder / "tomorrow.csv").write_text(price_file(13, -40))
            (folder / "junk.csv").write_text("nothing here")
            site.scan_prices()
            site.scan_prices()
            again.run(0.25)
            prices = again.loop.status().last_cycle.plan.prices["A"]
            assert (prices[0], min(prices)) == pytest.approx((0.067, -0.04))
            assert again.alarms() == {("files.prices", "A")}


def test_plan_command_bills_the_files_prices(tmp_path):
    (tmp_path / "plant.toml").write_text(one_pump().source)
    (tmp_path / "prices.csv").write_text(price_file(12, 50))
    flags = (
        "--start",
        "2026-01-12T00:00Z",
        "--method",
        "lp",
        "--prices",
        f"A={tmp_path}/prices.csv",
    )
    done = pumpwise("plan", tmp_path / "plant.toml", *flags, "--json")
    assert json.loads(done.stdout)["cost"] == pytest.approx(10 * (0.050 + 0.051 + 0.4 * 0.052))
