import httpx
import pytest

from service.runtime.site import Site
from service.store.tokens import create_token
from tests.api.gauged import gauged, misread
from tests.rig import Rig

ACCEPT = "tanks/T/accept-gauge"


def client(r, name, role="operator"):
    token = create_token(r.site.store, name, role, r.clock.now())
    url, headers = f"{r.site.web.url}/api/v1/plants/one-pump/", {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=url, headers=headers, timeout=60)


def gauges(api):
    return {gauge["name"]: gauge for gauge in api.get("status").json()["tanks"][0]["gauges"]}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Its gauge has jumped from 800 to 500 m³. No test may get that accepted."""
    with gauged(tmp_path_factory.mktemp("gauges")) as r, client(r, "operator") as api:
        misread(r, "T.volume", -300)
        yield r, api


def assert_still_distrusted(r, api):
    r.run(0.5)
    assert gauges(api)["main"]["fault"] and not r.plcs.in_control["main"]
    assert "gauge.accept" not in [entry["action"] for entry in r.stored("audit")]


def test_status_shows_a_distrusted_gauge_and_the_release_as_its_consequence(released):
    status = released[1].get("status").json()
    (gauge,), (alarm,) = status["tanks"][0]["gauges"], status["alarms"]
    assert gauge["reading_m3"] == pytest.approx(500, abs=2) and "impossible jump" in gauge["fault"]
    assert (status["tanks"][0]["volume_m3"], alarm["code"]) == (None, "field.reading")
    assert ("plan.released", alarm["id"]) in [
        (each["code"], each["alarm_id"]) for each in status["consequences"]
    ]


def test_accepting_a_gauge_needs_an_operator(released):
    r, api = released
    assert httpx.post(f"{api.base_url}{ACCEPT}").status_code == 401
    with client(r, "visitor", "viewer") as viewer:
        assert viewer.post(ACCEPT).status_code == 403
    assert_still_distrusted(r, api)


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("tanks/T9/accept-gauge", {}, 404, "no tank 'T9'"),
        (ACCEPT, {"gauge": "backup"}, 409, "T has no backup gauge"),
        (ACCEPT, {"gauge": "third"}, 422, "gauge: "),
        (ACCEPT, {"volume_m3": 800}, 409, "check it again"),
    ],
    ids=["no such tank", "no such gauge", "no such kind", "shown value is stale"],
)
def test_accepting_what_is_not_there_is_refused_and_changes_nothing(
    released, route, body, status, words
):
    response = released[1].post(route, json=body)
    assert (response.status_code, words in response.json()["detail"]) == (status, True)
    assert_still_distrusted(*released)


def test_a_gauge_with_no_reading_cannot_be_accepted(tmp_path):
    with gauged(tmp_path) as r, client(r, "operator") as api:
        misread(r, "T.volume", 5000)
        response = api.post(ACCEPT)
        assert response.status_code == 409 and "no reading to accept" in response.json()["detail"]
        assert_still_distrusted(r, api)


def test_an_accepted_gauge_is_audited_brings_control_back_and_outlives_a_restart(tmp_path):
    with gauged(tmp_path) as r, client(r, "night-shift") as api:
        misread(r, "T.volume", -300)
        shown_m3 = gauges(api)["main"]["reading_m3"]
        assert api.post(ACCEPT, json={"gauge": "main", "volume_m3": shown_m3}).status_code == 200
        entry = r.stored("audit")[-1]
        assert (entry["actor"], entry["action"]) == ("night-shift", "gauge.accept")
        assert entry["detail"] == f"T: the main gauge at {shown_m3:.0f} m³"
        r.site.close()
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(3)
            assert r.plcs.in_control["main"] and again.alarms() == set()
            assert again.loop.status().tanks[0].volume_m3 == pytest.approx(shown_m3, abs=10)


def test_accepting_one_of_two_gauges_that_disagree_distrusts_the_other(tmp_path):
    with gauged(tmp_path, backup=True) as r, client(r, "operator") as api:
        for drift_m3 in (-30, -60, -90):
            misread(r, "T.volume", drift_m3)
        assert [bool(gauge["fault"]) for gauge in gauges(api).values()] == [True, True]
        assert not r.plcs.in_control["main"]
        api.post(ACCEPT, json={"gauge": "backup"}).raise_for_status()
        r.run(2)
        assert [bool(gauge["fault"]) for gauge in gauges(api).values()] == [True, False]
        assert r.plcs.in_control["main"]
        assert r.loop.status().tanks[0].volume_m3 == pytest.approx(r.plcs.volumes["T"], abs=2)
