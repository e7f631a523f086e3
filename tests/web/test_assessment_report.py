"""An assessment's report in Chromium, opened as a file."""

import json
from dataclasses import replace
from datetime import timedelta
from functools import cache
from unittest.mock import patch

import pytest
from playwright.sync_api import expect

import pumpwise
from benchmarks._exports import logged_columns, miscalibrated, write_export
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Scenario
from tests.assessment import village
from tests.plants import example, utc
from tests.web.charts import Chart
from tests.web.pages import MARKUP, visit

START = utc("2026-01-12T06:00Z")


@pytest.fixture(scope="session")
def assessed(tmp_path_factory):
    """Half an hour of level control stands in for the days, which take minutes on a city."""

    @cache
    def assess(name):
        folder, plant = tmp_path_factory.mktemp("assessed"), example(name).without_plcs()
        low = {n: replace(t, initial_m3=t.min_m3 + 0.4 * t.span_m3) for n, t in plant.tanks.items()}
        plant = replace(plant, tanks=low).with_settings(cycle_min=30)
        run = Scenario(plant.with_settings(kind="levels"), START, START + timedelta(minutes=30))
        columns = logged_columns(run, run_backtest(run, local_solver()))
        with patch("service.assessment.coverage.SHORTEST_MIN", 30):
            history, page = write_export(folder / "h.csv", run, columns), folder / "report.html"
            return pumpwise.assess(plant, history, report=page), page.as_uri()

    return assess


@pytest.mark.parametrize("name", ["three-tanks", "tunnel", "city"])
def test_report_opens_on_the_answer_fits_the_screen_and_zooms_by_keyboard(
    browser, assessed, name, screen
):
    result, url = assessed(name)
    with visit(browser, url, **screen) as page:
        answer = page.locator("#answer")
        expect(answer).to_be_in_viewport(ratio=1)
        expect(answer).to_contain_text(f"{abs(result.saving_percent):.1f}%")
        expect(answer).to_contain_text(f"energy {result.check.energy_error_percent:+z.1f}%")
        bills = page.get_by_role("row", name=f"Bill, {result.currency}").get_by_role("cell")
        sides = (result.actual, result.pumpwise, result.bound)
        assert bills.all_inner_texts() == [f"{side.cost:,.2f}" for side in sides]
        for heading in ("Cheaper hours", "Lower peaks", "Lowest reserve", *result.actual.tanks):
            expect(page.get_by_role("rowheader", name=heading, exact=True).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.locator("img, link, [src]").count() == 0

        real, ours = Chart(page, "Power: Real"), Chart(page, "Power: Pumpwise")
        whole = ours.times()
        while not real.plot.evaluate("plot => plot === document.activeElement"):
            page.keyboard.press("Tab")
        page.keyboard.press("End")
        expect(ours.readout).to_contain_text("kW")
        page.keyboard.press("+")
        page.wait_for_timeout(100)
        assert real.times() == ours.times() != whole


def test_report_of_a_wrong_file_says_what_to_calibrate_prints_and_keeps_names_as_text(
    browser, tmp_path
):
    source = village.PLANT.source.replace("[pumps.P]", f"[pumps.{json.dumps(MARKUP)}]")
    plant = miscalibrated(replace(parse_plant(source), name=MARKUP, currency=MARKUP), power=1.2)
    columns = village.minutes(1)
    history = village.export(
        tmp_path, village.only(columns) | {f"{MARKUP}.power": columns["P.power"]}, 15
    )
    pumpwise.assess(plant, history, report=tmp_path / "r.html")
    with visit(browser, (tmp_path / "r.html").as_uri()) as page:
        expect(page.locator("#answer")).to_contain_text("No saving is given")
        expect(page.get_by_role("listitem").first).to_contain_text(f"{MARKUP}'s power")
        assert page.locator("img").count() == 0
        assert "Hindsight" not in page.locator("table").first.inner_text()
        assert page.pdf(format="A4").count(b"/Type /Page\n") <= 2
