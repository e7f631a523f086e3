"""The trends tab in Chromium, on histories that were imported, so that every value is known."""

from datetime import datetime, timedelta
from functools import cache

import pytest
from playwright.sync_api import expect

from service.store.tables import hourly
from tests.histories import import_history
from tests.plants import utc
from tests.web.charts import BAND, Chart, number
from tests.web.pages import press, visit

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


class Past:
    """On 10 June 2024, by the plant's clock, its first tank fills evenly from limit to limit.

    The tank's first pump runs from 08:00 to 14:00. The export has a row every quarter of an hour.
    """

    def __init__(self, r):
        self.r, plant = r, r.plcs.plant
        self.tank = next(iter(plant.tanks.values()))
        self.pump = next(s for s in plant.stations.values() if self.tank.name in s.tanks).pumps[0]
        self.start = datetime(2024, 6, 10, tzinfo=plant.timezone)
        columns = {
            f"{self.tank.name}.volume": lambda time: self.volume((time - self.start) / HOUR),
            f"{self.pump}.running": lambda time: int(8 <= time.hour < 14),
        }
        import_history(r, self.start, self.start + DAY + 15 * MINUTE, 15 * MINUTE, columns)

    def volume(self, hour):
        return self.tank.min_m3 + self.tank.span_m3 * hour / 24

    def near(self, hour):
        return pytest.approx(self.volume(hour), abs=0.04 * self.tank.span_m3)

    def charts(self, page):
        show(page, "2024-06-10T00:00", "2024-06-11T00:00")
        tariff = self.r.plcs.plant.pumps[self.pump].tariff
        labels = (f"Volume of {self.tank.name}", f"Pumps and valves over tariff {tariff}")
        return [Chart(page, label) for label in labels]


past_of = cache(lambda served, name: Past(served(name)))


@pytest.fixture
def past(served, each_example):
    return past_of(served, each_example.plcs.plant.name)


def fields(page):
    return [page.get_by_label(label, exact=True) for label in ("From", "To")]


def settled(page):
    """Looks more often than `expect` does, which saves a third of these tests' time."""
    page.evaluate("""async () => {
      for (let tries = 0; !document.querySelector(".trends [aria-busy=false]"); tries++) {
        if (tries > 3000) throw new Error("the trends never loaded");
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
    }""")


def show(page, *times):
    for field, time in zip(fields(page), times, strict=True):
        field.fill(time)
    press(page, "Show")
    settled(page)


def shown(page):
    """The range, once its data has come."""
    settled(page)
    return [datetime.fromisoformat(field.input_value()) for field in fields(page)]


def shown_hours(page):
    return [(time - datetime.fromisoformat("2024-06-10")) / HOUR for time in shown(page)]


def refresh(page):
    with page.expect_response("**/limits?*"):
        page.evaluate("void setInterval(() => dispatchEvent(new Event('refresh')), 300)")
    page.wait_for_timeout(100)


def test_charts_zoom_pan_and_read_out_together_by_pointer_and_by_keyboard(browser, past, screen):
    with visit(browser, past.r.site.web.url, **screen) as page:
        live = shown(page)
        tank, pumps = past.charts(page)
        assert all(m3 == past.near(6) for m3 in tank.ink(0.25) or [None])
        assert (pumps.bars(0.3), pumps.bars(0.4)) == (set(), {past.pump})

        tank.zoom(screen)
        assert shown_hours(page) == pytest.approx([6, 18], abs=0.1)
        assert all(m3 == past.near(9) for m3 in tank.ink(0.25) or [None])
        assert (pumps.bars(0.3), pumps.bars(0.7)) == ({past.pump}, set())
        assert tank.labels("center") == pumps.labels("center")
        assert {"08:00", "16:00"} <= set(tank.times())

        (page.touchscreen.tap if screen.get("has_touch") else page.mouse.move)(*tank.at(0.5))
        pumps.says(f"on: {past.pump}")
        assert number(tank.readout.locator("strong").inner_text()) == past.near(12)

        if screen.get("has_touch"):
            tank.touch((0.75, 0.5))
        else:
            page.keyboard.down("Shift")
            tank.drag(0.75, 0.5)
            page.keyboard.up("Shift")
        assert shown_hours(page) == pytest.approx([9, 21], abs=0.2)
        page.mouse.move(0, 0)

        show(page, "2024-06-10T00:00", "2024-06-11T00:00")
        pumps.keys("Home", "ArrowRight", "ArrowRight")
        tank.says("Mon 10 Jun 2024 00:30")
        tank.says("mean of 2 min")
        pumps.says("on: none")
        pumps.keys("Home", "+", "+", "Shift+ArrowRight", "End")
        assert shown_hours(page) == [1.5, 7.5]
        tank.says(f"{past.volume(7 + 29 / 60):,.0f} m³")
        expect(tank.readout).not_to_contain_text("mean of")
        pumps.keys("-", "0")
        assert shown(page) == live
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture(scope="module")
def old(served):
    """An hourly export of T1 and of P1's power in 2023, with a day missing and one low hour."""
    r, start = served("three-tanks"), utc("2023-10-01T00:00Z")
    columns = {
        "T1.volume": lambda time: 20 if time == utc("2023-10-06T00:00Z") else 300,
        "P1.power": lambda time: 40 * (time.hour < 6),
        "P2.flow": lambda time: 90,
    }
    import_history(r, start, start + 40 * DAY, HOUR, columns, lambda time: time.day == 20)
    assert len(r.site.store.read(hourly.select().filter_by(signal="P1.power"))) == 39 * 24
    return r


@pytest.fixture
def page(browser, old):
    with visit(browser, old.site.web.url) as page:
        settled(page)
        yield page


def test_hourly_history_with_no_run_state_shows_as_lines_and_its_gap_stays(page):
    show(page, "2023-10-19T14:00", "2023-10-21T14:00")
    tank, power = Chart(page, "Volume of T1"), Chart(page, "Power of P1")
    for part in (0.2, 0.207, 0.214, 0.8):
        assert all(m3 == pytest.approx(300, abs=10) for m3 in tank.ink(part) or [None])
    assert tank.ink(0.27) == tank.ink(0.73) == []
    assert [round(max(power.ink(part)), -1) for part in (0.8, 0.1)] == [40, 0]
    page.mouse.move(*tank.at(0.8))
    tank.says("measured 300 m³ = 3.00 m, 60 %")
    power.says("40.0 kW")
    Chart(page, "Flow of P2").says("90.0 m³/h")
    page.mouse.move(*tank.at(0.5))
    tank.says("no data")
    assert sorted(tank.labels("left").values()) == ["1.00 m", "5.00 m"]


def test_all_reaches_the_oldest_import_and_a_coarse_step_shows_an_excursion(page):
    press(page, "All")
    start, end = shown(page)
    assert start == datetime.fromisoformat("2023-10-01T02:00")
    tank = Chart(page, "Volume of T1")
    assert min(tank.ink(5 * DAY / (end - start), BAND)) == pytest.approx(20, abs=15)
    assert min(tank.ink(12 * DAY / (end - start), BAND)) > 90
    assert "20 m³" in tank.labels("right").values()


def test_axis_and_cursor_keep_the_plants_clock_through_its_changes(page):
    tank = Chart(page, "Volume of T1")
    show(page, "2023-10-29T00:00", "2023-10-29T04:00")
    assert tank.times() == ["Sun 29 Oct", "01:00", "02:00", "02:00", "03:00", "04:00"]
    for part, words in ((0.5, "02:30 CEST"), (0.7, "02:30 CET")):
        page.mouse.move(*tank.at(part))
        tank.says(words)
    show(page, "2024-03-31T00:00", "2024-03-31T06:00")
    assert tank.times() == ["Sun 31 Mar", "01:00", "03:00", "04:00", "05:00", "06:00"]


def test_refresh_keeps_the_zoom_the_cursor_the_focus_and_typed_text(page):
    tank = Chart(page, "Volume of T1")
    tank.keys("+", "ArrowRight")
    held, words = shown(page), tank.readout.inner_text()
    refresh(page)
    assert (shown(page), tank.readout.inner_text()) == (held, words)
    expect(tank.plot).to_be_focused()
    fields(page)[0].fill("2030-01-01T00:00")
    tank.plot.focus()
    refresh(page)
    press(page, "Show")
    assert "must be after" in fields(page)[1].evaluate("field => field.validationMessage")


def test_a_preset_follows_the_present_and_a_held_range_does_not(page):
    def an_hour_later(route):
        status = route.fetch().json()
        route.fulfill(json=status | {"time": (utc(status["time"]) + HOUR).isoformat()})

    press(page, "6 h")
    start, end = shown(page)
    press(page, "Zoom in")
    page.route("**/status", an_hour_later)
    refresh(page)
    expect(page.locator("#clock")).to_contain_text(f"{end + HOUR:%H:%M}")
    assert shown(page) == [start + 1.5 * HOUR, end - 1.5 * HOUR]
    press(page, "Back to live")
    assert shown(page) == [start + HOUR, end + HOUR]
    page.unroute_all(behavior="ignoreErrors")


def test_plan_target_and_price_ahead_are_those_of_the_service(page, old):
    plan = old.loop.status().last_cycle.plan
    show(page, "2026-01-12T04:00", "2026-01-12T12:00")
    tank, pumps = Chart(page, "Volume of T3"), Chart(page, "Pumps and valves over tariff A")
    page.mouse.move(*tank.at(0.5))
    tank.says("08:00")
    period = plan.period_at(utc("2026-01-12T07:59+01:00"))
    tank.says(f"planned {plan.shown_m3('T3')[period]:,.0f} m³")
    pumps.says(f"price {plan.prices['A'][period + 1]:.4f} EUR/kWh")
    # The corners of the target's diamond lie five pixels above and below it.
    assert sum(m3 > 3300 for m3 in tank.ink(0.5)) > sum(m3 > 3300 for m3 in tank.ink(0.25))


def test_a_tank_that_stays_near_one_limit_is_scaled_to_its_data_and_that_limit(browser, served):
    with visit(browser, served("tunnel").site.web.url) as page:
        settled(page)
        scale = sorted(map(number, Chart(page, "Volume of tunnel").labels("right").values()))
        highest = max(served("tunnel").loop.status().last_cycle.plan.volumes_m3["tunnel"])
        assert (scale[0], scale[-1]) == (350, pytest.approx(highest, rel=0.1))


TRENDS_OF = """async (focus) => {
  const [{ call }, { trends }] = await Promise.all(["api", "trends"].map((name) => import(`./static/${name}.js`)));
  const [outline, status] = await Promise.all([call("plants/city"), call("plants/city/status")]);
  const flags = { Z17: { severity: "warning", word: "estimated" }, "S19-2": { severity: "critical", word: "fault" } };
  for (const item of [...status.tanks, ...status.pumps]) item.flag = flags[item.name];
  const node = await trends({ outline, status, focus });
  return [...node.querySelectorAll(".heading")].map((each) => each.textContent);
}"""  # noqa: E501


def test_city_shows_the_abnormal_tanks_first_or_else_those_in_focus(browser, served):
    with visit(browser, served("city").site.web.url) as page:
        settled(page)
        first = page.evaluate(TRENDS_OF, None)
        assert "Z19■ S19-2: fault" in first[:2]
        assert first.index("Z17▲ estimated") in (1, 2)
        focused = page.evaluate(TRENDS_OF, ["Z09", "Z05"])
        assert focused[:2] + focused[3:] == ["Z05", "Z09", "Demand D05", "Demand D09"]


PREVIEW = """async () => {
  const { call } = await import("./static/api.js");
  const { volumeCharts } = await import("./static/preview.js");
  const get = (route) => call(`plants/three-tanks${route}`);
  const [outline, before, after] = await Promise.all(["", "/plan", "/plan"].map(get));
  after.start_m3.T2 += 60;
  document.body.prepend(...volumeCharts(outline, before, after));
}"""


def test_what_if_charts_read_out_both_plans_and_zoom(page, old):
    page.evaluate(PREVIEW)
    chart = Chart(page, "Planned volume of T2")
    m3, whole = old.loop.status().last_cycle.plan.start_m3["T2"], chart.times()
    chart.keys("Home", "+", "+", "+")
    chart.says(f"with the change {m3 + 60:.0f} m³ current plan {m3:.0f} m³")
    assert ("03:30" in whole, "03:30" in chart.times()) == (False, True)
