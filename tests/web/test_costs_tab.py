from dataclasses import replace
from datetime import timedelta

from playwright.sync_api import expect

from service.control.records import Budget, Peak
from service.plant.file.loader import parse_plant
from service.plant.settings import ControllerKind
from service.tariffs.feed import Interval
from tests.plants import example, utc
from tests.rig import rig
from tests.web.pages import visit

# The least room that each cell leaves between its figure and its neighbours'.
GAPS = """(cells) => cells.map((cell) => getComputedStyle(cell))
  .map(({ paddingLeft, paddingRight }) => parseFloat(paddingLeft) + parseFloat(paddingRight))"""


def test_city_shows_its_bill_the_meter_over_budget_first_and_what_is_estimated(browser, tmp_path):
    source = example("city").source.replace("[tariffs.market]", "[tariffs.market]\nmarket = {}")
    plant = parse_plant(source).with_settings(kind=ControllerKind.LEVELS, poll_s=15)
    week, now = utc("2026-01-12T00:00-05:00"), utc("2026-01-13T09:14-05:00")
    meter, charge = list(plant.meters)[-1], plant.tariffs["market"].demand_charges[0].name
    with rig(plant, now.isoformat(), tmp_path, Z01=90_000) as r:
        r.run(1.5)
        peak = Peak("city", week, meter, charge, week, 9000, "market")
        others = [replace(peak, meter=other, power_kw=20000) for other in list(plant.meters)[:6]]
        r.site.recorder.add(peak, *others, Budget("city", week, meter, charge, week, 8000))
        r.site.recorder.flush(30)
        with visit(browser, r.site.web.url, viewport={"width": 820, "height": 1180}) as page:
            page.get_by_role("tab", name="Costs").click()
            panel, peaks = page.locator("#panel"), page.get_by_role("table", name="Peaks")
            expect(panel).to_contain_text("This billing period: Mon 12 Jan to Sun 18 Jan")
            expect(panel).to_contain_text("Market prices are missing for Tue 13 Jan")
            expect(page.get_by_role("table", name="The bill so far")).to_contain_text("29 meters")
            expect(panel).to_contain_text("1 of 1 meter over")  # The others have no budget.
            expect(peaks.get_by_role("row").nth(1)).to_contain_text(meter)
            expect(peaks.get_by_role("row").nth(1)).to_contain_text("▲ 1,000 kW over")
            expect(peaks.get_by_role("row")).to_have_count(
                1 + 5 + 1
            )  # One has peaked in two windows.
            figures = page.get_by_role("table", name="By day").locator("td.figure")
            assert min(figures.evaluate_all(GAPS)) >= 16
            r.loop.add_prices("market", [Interval(week, now + timedelta(days=2), 0.05)])
            r.site.recorder.flush(30)
            page.get_by_role("button", name="Show all meters").press("Enter")
            expect(peaks.get_by_role("row")).to_have_count(1 + 29 * 3)
            expect(page.get_by_role("button", name="Show fewer meters")).to_be_focused()
            expect(panel).not_to_contain_text("Market prices are missing")
            with page.expect_download() as download:
                page.get_by_role("button", name="Export CSV").click()
            assert download.value.path().read_text("utf-8-sig").startswith("id,time,pump,")
