import httpx
import pytest

from tests.plants import example
from tests.rig import rig

PLANT = "/api/v1/plants/three-tanks"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with rig(example(), "2026-01-12T12:00+01:00", tmp_path_factory.mktemp("api"), T1=60) as r:
        r.run(25)
        r.site.recorder.flush(30)
        with httpx.Client(base_url=r.site.web.url) as client:
            yield client


def test_status_and_plan_show_what_the_loop_is_doing(api):
    status, plan = api.get(f"{PLANT}/status").json(), api.get(f"{PLANT}/plan").json()
    assert (status["mode"], status["formulation"]) == ("auto", "recovery")
    assert {pump["name"]: pump["on"] for pump in status["pumps"]}["P3"] is True
    assert plan["periods"][0]["time"] == "2026-01-12T12:20:00+01:00"
    assert plan["misses"][0]["tank"] == "T1"
    assert [plant["name"] for plant in api.get("/api/v1/plants").json()["items"]] == ["three-tanks"]


def test_time_range_takes_an_offset_even_with_its_plus_unescaped(api):
    query = "signal=T1.volume&from=2026-01-12T12:05:00+01:00&to=2026-01-12T11:10Z&limit=3"
    first = api.get(f"{PLANT}/measurements?{query}").json()
    second = api.get(first["next"]).json()
    minutes = [item["time"][14:16] for item in first["items"] + second["items"]]
    assert (minutes, second["next"]) == (["09", "08", "07", "06", "05"], None)


def test_cycle_carries_its_frozen_inputs_and_plan(api):
    first = api.get(f"{PLANT}/cycles?order=asc").json()["items"][0]
    cycle = api.get(f"{PLANT}/cycles/{first['id']}").json()
    assert cycle["inputs"]["state"]["volumes_m3"]["T1"] == pytest.approx(60, abs=0.1)
    assert cycle["plan"]["cost"] == pytest.approx(first["cost"])


def test_alarms_can_be_narrowed_to_the_active(api):
    codes = {alarm["code"] for alarm in api.get(f"{PLANT}/alarms?active=true").json()["items"]}
    assert "field.tank_low" in codes
    assert api.get(f"{PLANT}/alarms?active=false").json()["items"] == []


def test_monitoring_routes_answer(api):
    assert [api.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3
    assert 'pumpwise_pump_running{plant="three-tanks",pump="P3"} 1.0' in api.get("/metrics").text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/v1/plants/nowhere/status", 404, "nowhere"),
        (f"{PLANT}/cycles/none", 404, "no cycle"),
        (f"{PLANT}/cycles?from=2026-01-12T12:00", 422, "from: "),
        (f"{PLANT}/cycles?from=0001-01-01T00:00%2B10:00", 422, "year"),
        (f"{PLANT}/cycles?limit=100000", 422, "limit: "),
        (f"{PLANT}/cycles?cursor=00ff", 422, "cursor: "),
        (f"{PLANT}/measurements?signal=%00", 422, "signal"),
    ],
)
def test_bad_request_names_the_place(api, path, status, words):
    response = api.get(path)
    assert response.status_code == status
    assert words in response.json()["detail"]
