"""A backtest's report in Chromium, opened as a file."""

import json
from dataclasses import replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from service.plant.file.loader import parse_plant
from service.simulation.report import html_report
from service.simulation.scenario import Scenario
from service.simulation.sweep import evaluate
from service.web.report_page import Charts, report_page
from tests.plants import one_pump, utc
from tests.web.pages import MARKUP, visit

NAME = "</script></noscript><b>\"'&lt;"
START = utc("2026-03-27T23:00Z")  # A midnight in Madrid, the day before its clocks go forward.


def opened(browser, folder, html, **options):
    (folder / "report.html").write_text(html, encoding="utf-8")
    return visit(browser, (folder / "report.html").as_uri(), **options)


def labels(chart):
    return [text.replace("\xa0", " ") for text in chart.locator("text").all_text_contents()]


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
        assert {"-0.0125 ", "0.2500 "} <= set(labels(page.get_by_role("img", name="By tariff")))
        assert f"P{NAME}" in labels(page.get_by_role("img", name="levels"))
        assert {"100 m³", "1,000 m³"} <= set(labels(page.get_by_role("img", name=NAME)))
        assert page.locator(".legend").all_inner_texts() == [NAME, "levels"]
        expect(page.get_by_role("heading", name="The bill")).to_contain_text(MARKUP)
        assert page.locator("b, img, link, [src]").count() == 0


def test_report_gives_its_figures_with_scripts_off(browser, report, tmp_path):
    with opened(browser, tmp_path, report, java_script_enabled=False) as page:
        expect(page.get_by_role("row", name="Energy, kWh")).to_be_visible()
        assert f"{NAME}: -0.0125 to 0.2500" in page.locator("figure").first.inner_text()
        assert page.locator("svg, b").count() == 0


def test_a_long_run_is_labelled_at_evenly_spaced_midnights_of_the_plant(browser, tmp_path):
    figure = charts_of(30).lines("T", "m³", {"mpc": np.linspace(0, 9, 30 * 1440)})
    with opened(browser, tmp_path, report_page("A month", [figure])) as page:
        assert labels(page.get_by_role("img"))[:3] == ["Sat 28 Mar", "Wed 1 Apr", "Sun 5 Apr"]


def test_many_devices_are_split_into_charts_that_each_fit_a_printed_page(browser, tmp_path):
    figures = charts_of(1).bars("mpc", {f"P{n}": np.ones(1440) for n in range(70)})
    a4 = {"width": 720, "height": 1040}
    with opened(browser, tmp_path, report_page("A city", figures), viewport=a4) as page:
        page.emulate_media(media="print")
        assert page.locator("path.ran").count() == 70
        assert all(each.bounding_box()["height"] < 1040 for each in page.locator("figure").all())
        assert page.evaluate("document.documentElement.scrollWidth") <= 720
