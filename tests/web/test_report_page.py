"""A backtest's report in Chromium, opened as a file."""

import json
from dataclasses import replace
from datetime import timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from service.plant.file.loader import parse_plant
from service.simulation.report import html_report
from service.simulation.scenario import Scenario
from service.simulation.sweep import evaluate
from service.web import STATIC
from service.web.report_page import Charts, report_page
from tests.plants import example, one_pump, utc
from tests.web.charts import BAND, Chart, number
from tests.web.pages import MARKUP, press, visit

NAME = "</script></noscript><b>\"'&lt;"
START = utc("2026-03-27T23:00Z")  # A midnight in Madrid, the day before its clocks go forward.


def opened(browser, folder, html, **options):
    (folder / "report.html").write_text(html, encoding="utf-8")
    return visit(browser, (folder / "report.html").as_uri(), **options)


def labels(page, label):
    return {text.strip() for text in Chart(page, label).labels("right").values()}


def charts_of(days):
    return Charts(START, days * 1440, ZoneInfo("Europe/Madrid"), len(NAME))


@pytest.fixture(scope="module")
def report():
    source = one_pump([("00:00", "01:00", -0.0125), ("01:00", "24:00", 0.25)]).source
    for old, new in (("T", NAME), ("A", NAME), ("P", f"P{NAME}")):
        source = source.replace(f'"{old}"', json.dumps(new))
        source = source.replace(f".{old}]", f".{json.dumps(new)}]")
    plant = replace(parse_plant(source), currency=MARKUP).with_settings(kind="levels")
    scenario = Scenario(plant, START, START + timedelta(hours=2))
    return html_report(scenario, [evaluate(scenario)])


def test_report_draws_its_charts_from_one_file_and_keeps_names_as_text(browser, report, tmp_path):
    with opened(browser, tmp_path, report) as page:
        assert page.get_by_role("img").count() == 3
        assert labels(page, "By tariff") == {"-0.0125", "0.2500"}
        assert labels(page, "levels") == {f"P{NAME}"}
        assert {"100 m³", "1,000 m³"} <= labels(page, NAME)
        assert page.locator(".legend").all_inner_texts() == [NAME, "", "levels"]
        expect(page.get_by_role("heading", name="The bill")).to_contain_text(MARKUP)
        assert page.locator("b, img, link, [src]").count() == 0


def test_report_gives_its_figures_with_scripts_off(browser, report, tmp_path):
    with opened(browser, tmp_path, report, java_script_enabled=False) as page:
        expect(page.get_by_role("row", name="Energy, kWh")).to_be_visible()
        assert f"{NAME}: -0.0125 to 0.2500" in page.locator("figure").first.inner_text()
        assert page.locator("canvas, b").count() == 0


def test_a_long_run_is_labelled_at_evenly_spaced_midnights_of_the_plant(browser, tmp_path):
    figure = charts_of(30).lines("T", "m³", {"mpc": np.linspace(0, 9, 30 * 1440)})
    with opened(browser, tmp_path, report_page("A month", [figure])) as page:
        assert Chart(page, "T").times()[:3] == ["Sat 28 Mar", "Wed 1 Apr", "Sun 5 Apr"]


def test_many_devices_are_split_into_charts_that_each_fit_a_printed_page(browser, tmp_path):
    figures = charts_of(1).bars("mpc", {f"P{n}": np.ones(1440) for n in range(70)})
    a4 = {"width": 720, "height": 1040}
    with opened(browser, tmp_path, report_page("A city", figures), viewport=a4) as page:
        page.emulate_media(media="print")
        charts = [Chart(page, "mpc", n) for n in range(page.locator("figure").count())]
        assert set().union(*(chart.bars(0.5) for chart in charts)) == {f"P{n}" for n in range(70)}
        assert all(each.bounding_box()["height"] < 1040 for each in page.locator("figure").all())
        assert page.evaluate("document.documentElement.scrollWidth") <= 720


def test_a_long_run_keeps_its_extremes_and_its_gaps(browser, tmp_path):
    m3 = 300 + np.sin(np.arange(100 * 1440))
    m3[[10 * 1440 + 7, 20 * 1440 + 7]] = 20, 480
    m3[50 * 1440 : 60 * 1440] = np.nan
    figure = charts_of(100).lines("T", "m³", {"real": m3, "lost": m3 * np.nan}, (100, 500))
    assert "real: 20 to 480 m³; lost: no data." in figure
    assert len(figure) < 80_000
    with opened(browser, tmp_path, report_page("A season", [figure])) as page:
        chart = Chart(page, "T")
        assert min(chart.ink(0.1004, BAND)) == pytest.approx(20, abs=12)
        assert any(460 < each < 490 for each in chart.ink(0.2004, BAND))
        assert (len(chart.ink(0.45)) > 0, chart.ink(0.55)) == (True, [])
        page.mouse.move(*chart.at(0.55))
        chart.says("no data")


def test_report_carries_the_librarys_licence(report):
    assert (STATIC / "vendor/uplot/LICENSE").read_text(encoding="utf-8") in report


@cache
def backtest(name):
    plant = example(name).with_settings(kind="levels", cycle_min=60)
    start = utc("2026-01-12T00:00Z").replace(tzinfo=plant.timezone).astimezone(START.tzinfo)
    scenario = Scenario(plant, start, start + timedelta(hours=1))
    runs = [evaluate(scenario)]
    return html_report(scenario, runs), runs[0][0]


@pytest.mark.parametrize("name", ["three-tanks", "tunnel", "city"])
def test_report_zooms_and_reads_out_the_backtest_and_is_sharp_on_paper(
    browser, name, screen, tmp_path
):
    html, trace = backtest(name)
    tank, m3 = list(trace.volumes_m3.items())[-1]
    with opened(browser, tmp_path, html, **screen) as page:
        volume, prices = Chart(page, tank), Chart(page, "By tariff")
        volume.zoom(screen)
        assert {"00:20", "00:40"} <= set(prices.times())
        assert not {"00:10", "00:50"} & set(prices.times())
        span_m3 = example(name).tanks[tank].span_m3
        assert any(abs(each - m3[30]) < 0.02 * span_m3 for each in volume.ink(0.5))
        page.mouse.move(0, 0)
        press(page, "Show all")
        prices.keys("Home", "+", "End", "ArrowLeft")
        volume.says("Mon 12 Jan 2026 00:28")
        assert number(volume.readout.locator("strong").inner_text()) == pytest.approx(
            m3[28], abs=0.51
        )
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert volume.plot.locator("canvas").evaluate("canvas => canvas.width") == 1400
