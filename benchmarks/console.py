"""How soon the console is usable, in Chromium, on a running plant with a day of history."""

import logging
import shutil
import sys
import time
from datetime import timedelta
from math import sin
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event, Thread

from playwright.sync_api import Browser, sync_playwright

from benchmarks._city import START
from service.control.field import Quality
from service.control.records import Measurement
from service.examples import example_path
from service.plant.file.loader import load_plant
from service.plant.plant import Plant
from service.simulation.demo import running_demo

LOADS = 7
"""Each is in a new browser context, with an empty cache. The first also lays the plant out."""
TARGET_S = 2.0
DRAWN = ("#picture [role=button]", "#items button", "#panel canvas")


def day_of_history(plant: Plant) -> list[Measurement]:
    """What the first charts read: each level, run state and demand, for each minute."""
    means = {f"{name}.volume": tank.initial_m3 for name, tank in plant.tanks.items()}
    means |= {f"{name}.demand": each.profile_m3h[0] for name, each in plant.demands.items()}
    states = [*(f"{p}.running" for p in plant.pumps), *(f"{v}.open" for v in plant.valves)]
    records = []
    for minute in range(1, 1441):
        values = {signal: mean * (0.9 + 0.1 * sin(minute / 200)) for signal, mean in means.items()}
        values |= {signal: (minute // 180 + n) % 2 for n, signal in enumerate(states)}
        at = START - timedelta(minutes=minute)
        records += [Measurement(plant.name, at, *each, Quality.GOOD) for each in values.items()]
    return records


def load_s(browser: Browser, url: str, pump: str) -> float:
    """From navigation until the schematic, the list and a chart are drawn, and a search answers."""
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        page = context.new_page()
        began = time.perf_counter()
        page.goto(url, wait_until="commit")
        for part in DRAWN:
            page.wait_for_function("part => document.querySelector(part)", arg=part)
        page.get_by_role("searchbox").fill(pump)
        page.wait_for_selector(f'#items [data-key="found pump {pump}"]')
        page.evaluate("() => new Promise(requestAnimationFrame)")
        return time.perf_counter() - began


def measure(browser: Browser, name: str) -> list[float]:
    plant, stop = load_plant(example_path(name)), Event()
    with (
        TemporaryDirectory() as folder,
        running_demo(plant, f"sqlite:///{folder}/console.db", 0, Path(folder), now=START) as demo,
    ):
        demo.site.store.write(day_of_history(plant))
        control = Thread(target=demo.lockstep.run_at, args=(1.0, stop))
        control.start()
        try:
            return [load_s(browser, demo.site.web.url, [*plant.pumps][-1]) for _ in range(LOADS)]
        finally:
            stop.set()
            control.join()


def main() -> None:
    logging.disable(logging.WARNING)
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("Chromium is missing: install it, so that it is on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        times = {name: measure(browser, name) for name in ("three-tanks", "city")}
    for name, each in times.items():
        figures = f"{median(each):.2f} s, first {each[0]:.2f} s, worst {max(each):.2f} s"
        print(f"{name}: usable in {figures} of {LOADS} loads (target {TARGET_S:g} s)")
    print(f"city takes {median(times['city']) / median(times['three-tanks']):.1f}× as long")


if __name__ == "__main__":
    main()
