"""The page in Chromium, against the whole service."""

import csv
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from service.control.records import Audit
from service.field.standard_map import with_standard_map
from service.plant.file.loader import parse_plant
from service.runtime.site import Site
from tests.plants import example
from tests.rig import rig
from tests.web.pages import MARKUP, press, sign_in, visit

FORMULA = "=HYPERLINK(A1)"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    source = example().without_plcs().source.partition("[plcs")[0]
    source = source.replace('currency = "EUR"', f'currency = "{MARKUP}"')
    with rig(
        parse_plant(source), "2026-01-12T21:00+01:00", tmp_path_factory.mktemp("web"), T1=300
    ) as r:
        r.run(17)
        r.site.recorder.flush(30)
        yield r


@pytest.fixture
def page(browser, plant):
    with visit(browser, plant.site.web.url) as page:
        yield page


def test_page_shows_the_state_the_next_actions_and_the_trends_in_plant_time(page):
    expect(page.locator("#verdict")).to_contain_text("All is well")
    expect(page.locator("#clock")).to_contain_text("Mon 12 Jan 21:")
    expect(page.locator("#next")).to_contain_text(
        "P1 starts at Tue 00:00: the price falls to 0.063"
    )
    expect(page.get_by_role("img", name="Volume of T1")).to_be_visible()
    page.get_by_role("tab", name="Costs").click()
    expect(page.locator("#panel")).to_contain_text("Saving (estimate)")
    expect(page.locator("#panel")).to_contain_text(MARKUP)


def test_override_needs_signing_in_and_confirming_and_its_note_stays_text(page, plant):
    press(page, "Override or what-if…")
    sign_in(page, plant, "day-shift")
    page.get_by_label("Which").select_option("P1")
    page.get_by_label("Note").fill(MARKUP)
    page.get_by_label("Until").fill("2026-01-12T21:40")
    press(page, "Apply…")
    expect(page.locator("dialog")).to_contain_text("to Mon 12 Jan 21:40")
    assert plant.loop.status().overrides == ()
    press(page, "Confirm")
    expect(page.locator("#overrides")).to_contain_text(f"By day-shift: {MARKUP}")
    plant.run(1)
    assert "P1" in plant.running()
    expect(page.locator("dialog")).to_be_hidden()
    press(page, "End")
    press(page, "Confirm")
    expect(page.locator("#overrides li")).to_have_count(0)
    page.get_by_role("tab", name="Audit").click()
    expect(page.locator("#panel")).to_contain_text("override.cancel")


def test_what_if_shows_the_risk_and_changes_nothing(page, plant):
    press(page, "Override or what-if…")
    sign_in(page, plant, "planner")
    page.get_by_label("Change").select_option("outage")
    page.get_by_label("Which").select_option("P3")
    page.get_by_label("Until").fill("2026-01-14T08:00")
    press(page, "What if?")
    expect(page.locator("dialog")).to_contain_text("T1 will be below its minimum")
    expect(page.get_by_role("img", name="Planned volume of T1")).to_be_visible()
    assert plant.loop.status().overrides == ()


def test_alarm_appears_is_acknowledged_and_exports_as_text(page, plant, tmp_path):
    plant.plcs.simulator.drives["P2"].faulted = True
    plant.run(1)
    expect(page.locator("#verdict")).to_contain_text("active alarm")
    page.locator("li", has_text="P2 has tripped").get_by_role("button").click()
    sign_in(page, plant, "night-shift")
    press(page, "Confirm")
    expect(page.locator("#alarms")).to_contain_text("acknowledged by night-shift")
    plant.plcs.simulator.drives["P2"].faulted = False
    plant.run(2)
    expect(page.locator("#alarms")).to_be_hidden()
    plant.site.recorder.add(Audit("three-tanks", plant.clock.now(), "x", "note", FORMULA))
    plant.site.recorder.flush(30)
    page.get_by_role("tab", name="Audit").click()
    with page.expect_download() as download:
        page.locator("[data-route=audit]").click()
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert f"'{FORMULA}" in [row["detail"] for row in rows]


def test_page_says_when_its_data_is_stale(page):
    expect(page.locator("#verdict")).to_be_visible()
    page.route("**/api/**", lambda _: None)
    expect(page.locator("#stale")).to_contain_text("STALE DATA")


def test_several_plants_get_an_overview_that_fits_a_tablet(browser, plant, tmp_path):
    plants = [replace(example().without_plcs(), name=name) for name in ("north", "south")]
    with (
        Site(plants, plant.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site,
        visit(browser, site.web.url, viewport={"width": 768, "height": 1024}) as page,
    ):
        page.get_by_role("link", name="south").click()
        expect(page.get_by_role("img", name="Volume of T1")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 768


def test_api_docs_load_from_the_service_alone(browser, plant):
    with visit(browser, f"{plant.site.web.url}/docs") as page:
        expect(page.get_by_text("/api/v1/plants/{name}/what-if").first).to_be_visible()


def test_city_runs_live_with_a_plc_for_each_meter_and_its_page_stays_usable(browser, tmp_path):
    city = with_standard_map(example("city"), "127.0.0.1", 0, per_meter=True)
    with rig(city, "2026-01-12T01:00-05:00", tmp_path) as r, visit(browser, r.site.web.url) as page:
        r.run(2)
        assert list(r.plcs.in_control.values()) == [True] * 29
        plan = r.loop.status().last_cycle.plan
        assert r.running() == {pump for pump, on in plan.devices.items() if on[0]}
        expect(page.locator("#tiles")).to_contain_text("29 of 29 up")
        page.get_by_label("Tanks shown").select_option(index=4)
        expect(page.get_by_role("img", name="Volume of Z19")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollHeight") < 2500
