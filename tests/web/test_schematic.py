"""The schematic, the selection and the list of equipment, in Chromium."""

import re

from playwright.sync_api import expect

from service.control.records import ControlMode
from service.field.standard_map import with_standard_map
from service.plant.file.loader import parse_plant
from service.plant.settings import ControllerKind
from service.schematic.drawing import Schematic
from service.schematic.state import NO_READING, DeviceState, Flag, State, TankState
from tests.plants import example, tower
from tests.rig import rig
from tests.schematic.generated import generated
from tests.web.charts import Chart
from tests.web.pages import press, sign_in, visit

# Each word of the picture that leaves its symbol's room, or lies on another word.
MISPLACED = """(svg) => [...svg.querySelectorAll(".symbol")].flatMap((symbol) => {
  const room = symbol.querySelector(".room").getBBox();
  const texts = [...symbol.querySelectorAll("text")];
  const common = (a, b, at, size) =>
    Math.min(a[at] + a[size], b[at] + b[size]) - Math.max(a[at], b[at]);
  return texts.filter((text, n) => {
    const own = text.getBBox(), others = texts.slice(0, n).map((each) => each.getBBox());
    return common(own, room, "x", "width") < own.width - 0.5
      || common(own, room, "y", "height") < own.height - 2
      || others.some((b) => common(own, b, "x", "width") > 0 && common(own, b, "y", "height") > 3);
  }).map((text) => text.textContent);
})"""


def symbol(page, name):
    return page.locator(f'#picture [data-name="{name}"]')


def refresh(page):
    with page.expect_response(re.compile("/schematic")) as reply:
        page.evaluate("dispatchEvent(new Event('refresh'))")
    reply.value.finished()
    page.evaluate("new Promise(requestAnimationFrame)")


def walk_to(page, name):
    """By the arrow keys alone, column by column, from wherever in the picture the focus is."""
    target = symbol(page, name).evaluate("each => each.getAttribute('transform')")
    for _ in range(30):
        here = page.evaluate("document.activeElement.getAttribute('transform')")
        if here == target:
            return
        (x, y), (to_x, to_y) = (map(int, re.findall(r"\d+", each)) for each in (here, target))
        way = ("Left", "Right")[x < to_x] if x != to_x else ("Up", "Down")[y < to_y]
        page.keyboard.press(f"Arrow{way}")
    raise AssertionError(f"the arrow keys do not reach {name}")


def test_the_plant_is_on_the_first_screen_and_answers_the_pointer_and_the_keys(
    browser, each_example, screen
):
    r, plant = each_example, each_example.plcs.plant
    status = r.loop.status()
    action = [each for each in status.actions if each.device in plant.pumps][-1]
    action = next(each for each in status.actions if each.device == action.device)
    pump, tank = action.device, plant.station_of(action.device).tanks[-1]
    with visit(browser, r.site.web.url, **screen) as page:
        svg, selection = page.locator("#picture svg"), page.locator("#selection")
        expect(svg).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"]
        assert svg.evaluate(MISPLACED) == []

        pick = symbol(page, tank).tap if screen.get("has_touch") else symbol(page, tank).click
        pick()
        volume_m3 = next(each.volume_m3 for each in status.tanks if each.name == tank)
        expect(selection).to_contain_text(
            re.compile(f"Tank {tank}.*{volume_m3:,.0f}\\sm³.*Minimum")
        )
        expect(selection).to_be_in_viewport(ratio=0.95)
        expect(page.get_by_role("img", name=re.compile("^Volume of"))).to_have_count(1)
        expect(page.get_by_role("img", name=f"Volume of {tank}")).to_be_visible()

        expect(symbol(page, pump)).to_be_visible()
        lit = page.locator("#picture [data-kind=pump][aria-label*=running]")
        shown = {each.get_attribute("data-name") for each in lit.all()}
        assert shown == {
            name for name in r.running() & {*plant.pumps} if symbol(page, name).count()
        }

        page.get_by_role("button", name="Fit", exact=True).focus()
        page.keyboard.press("Tab")
        walk_to(page, pump)
        page.keyboard.press("Enter")
        expect(selection).to_contain_text(f"Pump {pump}")
        expect(selection).to_contain_text("running" if pump in r.running() else "stopped")
        expect(selection).to_contain_text(action.reason)

        fitted = svg.bounding_box()["width"]
        page.keyboard.press("+")
        zoomed = svg.bounding_box()["width"]
        refresh(page)
        assert svg.bounding_box()["width"] == zoomed > 1.2 * fitted
        expect(symbol(page, pump)).to_be_focused()
        expect(symbol(page, pump)).to_have_attribute("aria-pressed", "true")
        page.keyboard.press("Escape")
        expect(selection).to_be_hidden()


def test_a_zoomed_picture_is_dragged_without_selecting_anything(browser, served):
    with visit(browser, served("city").site.web.url) as page:
        expect(symbol(page, "Z11")).to_be_visible()
        for _ in range(3):
            press(page, "Enlarge the schematic")
        symbol(page, "Z11").hover()
        before = symbol(page, "Z11").bounding_box()
        x, y = before["x"] + before["width"] / 2, before["y"] + before["height"] / 2
        page.mouse.down()
        page.mouse.move(x + 60, y, steps=3)
        page.mouse.up()
        assert abs(symbol(page, "Z11").bounding_box()["x"] - before["x"] - 60) < 2
        expect(page.locator("#selection")).to_be_hidden()
        page.route("**/schematic", lambda route: route.fulfill(status=200, body="<html>a proxy"))
        refresh(page)
        expect(page.locator("#picture-trouble")).to_contain_text("Not available")
        expect(page.locator("#picture")).to_have_class("faded")


def test_city_is_searched_and_grouped_with_what_is_abnormal_first(browser, tmp_path):
    city = with_standard_map(example("city"), "127.0.0.1", 0, per_meter=True)
    city = city.with_settings(kind=ControllerKind.LEVELS)
    with rig(city, "2026-01-12T01:00-05:00", tmp_path) as r, visit(browser, r.site.web.url) as page:
        rows, groups = page.locator("#items button"), page.locator("#items .group")
        expect(groups).to_have_count(19)
        page.keyboard.press("/")
        page.keyboard.type("s27 pump")
        expect(rows).to_have_text([re.compile(f"^S27-{n} ") for n in range(1, 6)])
        page.keyboard.press("ArrowDown")
        page.keyboard.press("ArrowDown")
        r.plcs.simulator.drives["S27-4"].faulted = True
        r.run(0.25)
        refresh(page)
        expect(rows.first).to_contain_text(re.compile("S27-4.*fault"))
        expect(rows.filter(has_text="S27-2")).to_be_focused()
        expect(page.get_by_role("searchbox")).to_have_value("s27 pump")
        expect(symbol(page, "S27")).to_contain_text("■ 1 fault")

        page.get_by_role("searchbox").fill("fault")
        page.keyboard.press("Enter")
        expect(page.locator("#selection")).to_contain_text("S27-4 has tripped")
        expect(page.locator("#zone option:checked")).to_have_text("■ Zone Z16")
        expect(symbol(page, "S27-4")).to_have_attribute("aria-pressed", "true")
        expect(page.get_by_role("img", name="Volume of Z16")).to_be_visible()

        page.get_by_role("searchbox").fill("")
        expect(rows.first).to_contain_text("S27-4")
        expect(groups.first).to_contain_text("Z16")
        page.get_by_label("Group by").select_option("station")
        expect(groups).to_have_count(29)
        expect(groups.first).to_contain_text("S27")
        for is_open in ("true", "false"):
            groups.nth(1).click()
            expect(groups.nth(1)).to_have_attribute("aria-expanded", is_open)
        press(page, "Back to the overview")
        symbol(page, "S05").click()
        expect(symbol(page, "S05-3")).to_be_visible()
        expect(rows.filter(has_text="S05-3")).to_be_visible()


def test_advice_is_shown_and_an_override_is_made_and_ended_from_the_selection(browser, tmp_path):
    with (
        rig(example("tunnel"), "2026-01-12T12:00Z", tmp_path, ControlMode.ADVISORY) as r,
        visit(browser, r.site.web.url) as page,
    ):
        r.run(2)
        refresh(page)
        status, selection = r.loop.status(), page.locator("#selection")
        wanted = [pump.name for pump in status.pumps if pump.planned and not pump.on]
        pump, reason = wanted[0], next(a.reason for a in status.actions if a.device == wanted[0])
        expect(page.locator("#verdict")).to_contain_text("Pumpwise would change")
        expect(symbol(page, pump)).to_contain_text("would start")
        expect(page.locator("#advice-rows")).to_contain_text(f"{pump}stoppedwould start{reason}")
        expect(page.locator("#items [data-item^=pump]").first).to_contain_text("would ")

        for change in ("start", "stop"):
            page.get_by_role("searchbox").fill(f"would {change}")
            found = [p for p in status.pumps if p.on != p.planned == (change == "start")]
            expect(page.locator("#items button")).to_have_count(len(found))
        page.get_by_role("searchbox").fill("")

        symbol(page, pump).click()
        expect(selection).to_contain_text(f"would start {reason}")
        press(page, "Force stop…")
        sign_in(page, r, "day-shift")
        expect(page.get_by_label("Which")).to_have_value(pump)
        press(page, "Apply…")
        press(page, "Confirm")
        expect(selection).to_contain_text(f"{pump} is forced off")
        expect(symbol(page, pump)).to_contain_text("▲ forced")
        expect(page.locator("dialog")).to_be_hidden()
        press(page, "End override")
        press(page, "Confirm")
        expect(selection).to_contain_text("OverrideNone")
        expect(selection).to_be_focused()
        assert r.loop.status().overrides == ()

        for tab in ("Costs", "Alarms", "Trends"):
            page.get_by_role("tab", name=tab).press("Enter")
            expect(page.get_by_role("tab", name=tab, selected=True)).to_be_focused()

        symbol(page, "tunnel").click()
        press(page, "Change limits…")
        expect(page.locator("dialog")).to_contain_text("Now 8.00 m · 100% · 133,725 m³")
        page.get_by_label("Maximum").fill("53250")
        expect(page.locator("dialog")).to_contain_text("= 5.00 m, 40 %")
        press(page, "Cancel")

        symbol(page, pump).click()
        r.clock.advance(600)
        refresh(page)
        expect(symbol(page, pump)).to_contain_text("unknown")
        expect(selection).to_contain_text("Stateunknown")
        expect(page.locator("#items .state")).to_have_text([re.compile("unknown")] * 8)
        expect(page.locator("#advice-rows")).to_contain_text(f"{pump}unknown")


def test_any_name_is_only_a_name_and_leaves_the_advice_in_view(browser, tmp_path):
    long = "Northern Booster Station High Lift Pump 1 (duty) east"
    more = f"""
        [pumps."{long}"]
        tariff = "A"
        to = "T"
        flow_m3h = 20
        power_kw = 9
        [valves.toString]
        to = "T"
        flow_m3h = 5
    """
    source = tower(more=more).source.replace("pumps.P]", "pumps.constructor]")
    plant = with_standard_map(parse_plant(source), "127.0.0.1", 0)
    with rig(plant, "2026-01-12T03:00Z", tmp_path, ControlMode.ADVISORY) as r:
        r.run(0.5)
        with visit(browser, r.site.web.url) as page:
            chart = Chart(page, "Pumps and valves over tariff A")
            assert {"constructor", "toString"} < set(chart.labels("right").values())
            advice = page.locator("#advice .scroll")
            expect(advice).to_contain_text(long)
            assert advice.evaluate("each => each.scrollWidth <= each.clientWidth")


def test_long_names_and_the_longest_words_keep_to_their_rooms_in_a_file(browser, tmp_path):
    plant, _ = generated(3)
    looks = [
        DeviceState(True, 100, Flag("warning", "booked out")),
        DeviceState(None, 0, NO_READING),
    ]
    looks.append(DeviceState(True, 100, advice="would speed up"))
    state = State(
        {name: TankState(1000, 100, 1000, NO_READING, True) for name in plant.tanks},
        {name: looks[n % 3] for n, name in enumerate(plant.devices)},
    )
    for overview in (False, True):
        file = tmp_path / f"{overview}.svg"
        file.write_text(Schematic(plant).svg(state, overview=overview), encoding="utf-8")
        with visit(browser, file.as_uri()) as page:
            assert page.locator(".symbol").count() > len(plant.tanks)
            assert page.locator("svg").evaluate(MISPLACED) == []
