from datetime import timedelta

import httpx
import pytest

from service.clock import SimulatedClock
from service.runtime.site import Site
from service.store.tokens import create_token
from tests.plants import example, one_pump, utc
from tests.rig import Rig, rig

NIGHT = "2026-01-13T00:30+01:00"


def client(site, name="three-tanks"):
    token = create_token(site.store, "operator", "operator", site.clock.now())
    url, headers = f"{site.web.url}/api/v1/plants/{name}/", {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=url, headers=headers, timeout=120)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    with rig(example(), NIGHT, tmp_path_factory.mktemp("api"), T1=300, T2=300, T3=2800) as r:
        r.run(17)
        with client(r.site) as api:
            yield r, api


def change(r, hours, after=0, **fields):
    start = r.clock.now().replace(second=0) + timedelta(hours=after)
    return {
        "start": start.isoformat(),
        "end": (start + timedelta(hours=hours)).isoformat(),
        **fields,
    }


def planned(night, body):
    """The periods of the changed plan that lie in the change's span."""
    answer = night[1].post("what-if", json={"changes": [body]}).raise_for_status().json()
    start, end = utc(body["start"]), utc(body["end"])
    periods = [p for p in answer["changed"]["plan"]["periods"] if start <= utc(p["time"]) < end]
    assert sum(period["minutes"] for period in periods) == (end - start).total_seconds() / 60
    return periods, answer


def test_plan_keeps_each_kind_of_change(night):
    r = night[0]
    periods, _ = planned(night, change(r, 2, 11, kind="force", subject="P2", on=True))
    assert {round(period["devices"]["P2"], 4) for period in periods} == {1}
    periods, answer = planned(night, change(r, 3, 1, kind="outage", subject="P1"))
    assert {period["devices"]["P1"] for period in periods} == {0}
    assert answer["extra_cost"] > 0
    periods, _ = planned(night, change(r, 4, 16, kind="limit", subject="T1", min_m3=420))
    assert min(period["volumes_m3"]["T1"] for period in periods) >= 420
    periods, _ = planned(night, change(r, 2, 16, kind="target", subject="T2", volume_m3=480))
    assert periods[-1]["volumes_m3"]["T2"] >= 479.99
    periods, _ = planned(night, change(r, 2, 5, kind="demand", subject="D1", flow_m3h=50))
    assert min(period["forecast_m3h"]["D1"] for period in periods) > 50
    periods, answer = planned(night, change(r, 6, kind="power_cap", power_kw=14))
    assert all(p["devices"]["P1"] + p["devices"]["P3"] <= 1.00001 for p in periods)
    assert "short of its target" in answer["warnings"][0]


def test_demand_beyond_all_storage_never_plans_a_spill(night):
    _, answer = planned(night, change(night[0], 3, 20, kind="demand", subject="D1", flow_m3h=400))
    assert max(p["volumes_m3"]["T1"] for p in answer["changed"]["plan"]["periods"]) <= 500.01
    assert "below its minimum" in " ".join(answer["warnings"])


def test_change_far_ahead_is_judged_too(night):
    _, answer = planned(night, change(night[0], 48, 24 * 20, kind="outage", subject="P3"))
    assert "below its minimum" in " ".join(answer["warnings"])


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ([{"subject": "P2", "on": True}, {"subject": "P3", "on": True}], 409, "no mode of wells"),
        (
            [{"subject": "P2", "on": True}, {"subject": "V2", "on": False}],
            409,
            "V2 is forced closed",
        ),
        ([{"subject": "P1", "on": True}, {"kind": "power_cap", "power_kw": 5}], 409, "draw 12 kW"),
        (
            [
                {"kind": "limit", "subject": "T1", "max_m3": 300},
                {"kind": "target", "subject": "T1", "volume_m3": 450},
            ],
            409,
            "T1 must hold at most 300 m³",
        ),
        ([{"subject": "P9", "on": True}], 422, "subject: 'P9'"),
        ([{"subject": "P1"}], 422, "on: "),
        ([{"kind": "limit", "subject": "T1", "max_m3": 600}], 422, "500 m³ at most"),
    ],
)
def test_change_that_cannot_be_met_is_refused(night, changes, status, words):
    bodies = [change(night[0], 1, **{"kind": "force", **each}) for each in changes]
    response = night[1].post("what-if", json={"changes": bodies})
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_costs_are_the_pumps_energy_at_the_price(night):
    night[0].site.recorder.flush(30)
    (day,) = night[1].get("costs").json()["days"]
    assert day["pumps"]["P1"]["energy_kwh"] == pytest.approx(3, abs=0.25)
    assert day["pumps"]["P1"]["cost"] == pytest.approx(day["pumps"]["P1"]["energy_kwh"] * 0.063)
    assert day["estimated_saving"] is not None
    assert day["outside_limits"] == []


def test_saving_of_a_day_names_the_tanks_that_broke_a_limit(tmp_path):
    with rig(example(), NIGHT, tmp_path, T1=95) as r, client(r.site) as api:
        r.run(16)
        r.site.recorder.flush(30)
        (day,) = api.get("costs").json()["days"]
    assert day["outside_limits"] == ["T1"]


def test_override_acts_at_once_survives_a_restart_and_ends_on_time(tmp_path):
    with rig(example(), NIGHT, tmp_path, T1=300, T2=300, T3=2800) as r, client(r.site) as api:
        r.run(2)
        made = api.post("overrides", json=change(r, 0.25, kind="force", subject="P1", on=False))
        assert made.status_code == 201
        r.run(1)
        assert "P1" not in r.running()
        r.site.close()
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(13)
            assert "P1" not in r.running()
            again.run(12)
            assert "P1" in r.running()
            assert "override.add" in [entry["action"] for entry in again.stored("audit")]


def test_plant_with_no_plc_link_is_advised_from_pushed_measurements(tmp_path):
    clock = SimulatedClock(utc(NIGHT))
    with (
        Site([example().without_plcs()], clock, f"sqlite:///{tmp_path}/p.db") as site,
        client(site) as api,
    ):
        runner = site.runners["three-tanks"]

        def status_after(seconds):
            clock.advance(seconds)
            runner.tick()
            runner.run_due_cycles()
            return api.get("status").json()

        assert status_after(0)["formulation"] == "released"
        values = {"T1.volume": 200, "T2.percent": 50, "T3.volume": 3000}
        assert api.post("measurements", json={"values": values}).status_code == 204
        status = status_after(5)
        assert [tank["volume_m3"] for tank in status["tanks"]] == [200, 250, 3000]
        assert status["actions"]
        assert "T9" in api.post("measurements", json={"values": {"T9.volume": 1}}).json()["detail"]
        assert api.put("mode", json={"mode": "auto"}).status_code == 409
        assert status_after(3600)["formulation"] == "released"


@pytest.mark.parametrize(("written", "stale_s"), [("stale_s = 30", 30), ("", 900)])
def test_pushed_readings_last_as_long_as_the_file_says_even_if_that_is_the_default(
    tmp_path, written, stale_s
):
    clock, plant = SimulatedClock(utc(NIGHT)), one_pump(controller=written)
    with (
        Site([plant], clock, f"sqlite:///{tmp_path}/p.db") as site,
        client(site, plant.name) as api,
    ):
        api.post("measurements", json={"values": {"T.volume": 500}}).raise_for_status()
        qualities = []
        for seconds in (stale_s - 1, 2):
            clock.advance(seconds)
            site.runners[plant.name].tick()
            qualities.append(api.get("status").json()["tanks"][0]["quality"])
    assert qualities == ["good", "uncertain"]
