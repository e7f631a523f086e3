"""Accepting a gauge, and an alarm's consequences, in Chromium."""

import pytest
from playwright.sync_api import expect

from plc_adapters.simulator.server import LinkFault
from service.plant.settings import ControllerKind
from tests.api.gauged import gauged, misread
from tests.plants import example
from tests.rig import rig
from tests.web.pages import press, sign_in, visit

TANK = "<b>Top & #1?"


def test_a_distrusted_gauge_is_shown_and_accepted_at_the_reading_that_was_confirmed(
    browser, tmp_path
):
    with gauged(tmp_path, TANK) as r, visit(browser, r.site.web.url) as page:
        expect(page.locator("#verdict")).to_contain_text("All is well")
        expect(page.locator("#gauges")).to_be_hidden()
        misread(r, f"{TANK}.volume", -300)
        reading_m3 = r.loop.status().tanks[0].gauges[0].reading_m3
        expect(page.locator("#gauges")).to_contain_text(
            f"{TANK}'s main gauge reads {reading_m3:.1f} m³. {TANK}.volume made an impossible jump"
        )
        expect(page.locator("#alarms .consequence").first).to_contain_text("PLCs are in control")
        press(page, "Accept this reading…")
        sign_in(page, r, "day-shift")
        expect(page.locator("dialog h2")).to_have_text(
            f"Accept {TANK}'s main gauge at {reading_m3:.1f} m³?"
        )
        assert page.locator("b").count() == 0
        misread(r, f"{TANK}.volume", -290)
        assert not r.plcs.in_control["main"]
        with page.expect_request("**/accept-gauge") as request:
            press(page, "Confirm")
        assert request.value.post_data_json == {
            "gauge": "main",
            "volume_m3": pytest.approx(reading_m3),
        }
        expect(page.locator("dialog")).to_be_hidden()
        r.run(2)
        expect(page.locator("#gauges")).to_be_hidden()
        assert r.plcs.in_control["main"]


def test_a_lost_plc_is_one_alarm_with_its_consequences_and_no_reading_to_accept(browser, tmp_path):
    plant = example().with_settings(kind=ControllerKind.LEVELS)
    with rig(plant, "2026-01-12T12:00Z", tmp_path) as r, visit(browser, r.site.web.url) as page:
        r.run(1)
        r.plcs.simulator.units["main"].fault = LinkFault(reset=True)
        r.run(1)
        messages = {each.message for each in r.loop.status().consequences}
        expect(page.locator("#alarms li")).to_have_count(1)
        expect(page.locator("#gauges")).to_contain_text("no reading T1's main gauge")
        expect(page.locator("#gauges button")).to_have_count(0)
        press(page, f"and {len(messages) - 3} more")
        assert set(page.locator("dialog .consequence").all_inner_texts()) == messages


def test_trends_are_drawn_when_control_is_released_just_as_the_plan_is_asked_for(browser, tmp_path):
    plant = example().with_settings(kind=ControllerKind.LEVELS)
    with rig(plant, "2026-01-12T12:00Z", tmp_path) as r, visit(browser, r.site.web.url) as page:
        page.goto("about:blank")
        r.run(1)
        asked = []
        page.route("**/plan", lambda route: asked.append(route))
        # Without its timers the page draws once, and cannot mend itself in a later round.
        page.add_init_script("window.setTimeout = () => 0")
        page.goto(r.site.web.url)
        while not asked:
            page.wait_for_timeout(20)
        r.plcs.simulator.units["main"].fault = LinkFault(reset=True)
        r.run(1)
        with page.expect_response("**/plan") as answer:
            asked[0].continue_()
        assert answer.value.status == 404
        expect(page.locator("#panel svg").first).to_be_visible(timeout=10_000)
