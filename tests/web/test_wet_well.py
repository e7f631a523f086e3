"""The console and the API of a plant with an inflow, a flow rule and drives."""

import httpx
import pytest
from playwright.sync_api import expect

from service.plant.file.loader import parse_plant
from tests.plants import example
from tests.rig import rig
from tests.web.pages import visit


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    source = example("tunnel").source.replace("change_cost", "max_m3_per_day = 300000\nchange_cost")
    with rig(parse_plant(source), "2026-01-12T12:00Z", tmp_path_factory.mktemp("web")) as r:
        r.run(16)
        r.site.recorder.flush(30)
        yield r


def test_api_gives_the_speeds_flows_and_turnover(plant):
    def get(route):
        return httpx.get(f"{plant.site.web.url}/{route}").raise_for_status()

    status, plan = (get(f"api/v1/plants/tunnel/{route}").json() for route in ("status", "plan"))
    true = plant.plcs.physics.flows(plant.plcs.time, plant.plcs.simulator._positions())
    assert status["flows"][0]["flow_m3h"] == pytest.approx(sum(true.pump_m3h.values()))
    assert status["inflows"][0]["flow_m3h"] == pytest.approx(true.inflow_m3h["sewers"], rel=0.01)
    running = {pump["name"]: pump["speed_percent"] for pump in status["pumps"] if pump["on"]}
    planned = {pump: each for pump, each in plan["periods"][3]["speeds_percent"].items() if each}
    assert running == pytest.approx(planned, abs=0.3)
    turnover = 2400 * status["flows"][0]["flow_m3h"] / status["tanks"][0]["volume_m3"]
    assert status["tanks"][0]["turnover_today_percent"] == pytest.approx(turnover, rel=0.15)
    assert 'pumpwise_drawn_today_m3{flow="to-works",plant="tunnel"} 1' in get("metrics").text


def test_page_shows_them(browser, plant):
    with visit(browser, plant.site.web.url) as page:
        for words in ("running at", "sewers", "at least 1,350", "of 300,000"):
            expect(page.locator("#equipment")).to_contain_text(words)
        for chart in ("Total flow of to-works", "Inflow of sewers", "Speed of "):
            expect(page.get_by_role("img", name=chart).first).to_be_visible()
        page.get_by_role("tab", name="Water").click()
        expect(page.locator("#panel")).to_contain_text("Turnover")
        expect(page.locator("#panel")).to_contain_text("to-works")
