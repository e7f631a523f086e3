import shutil
from contextlib import ExitStack
from functools import cache

import pytest
from playwright.sync_api import sync_playwright

from service.field.standard_map import with_standard_map
from tests.needs import need
from tests.plants import example
from tests.rig import rig

# A time at which each example has pumps running, and the volumes that it starts from.
STARTS = {
    "three-tanks": ("2026-01-12T03:00+01:00", {"T1": 150, "T2": 300, "T3": 2400}),
    "tunnel": ("2026-01-12T12:00Z", {}),
    "city": ("2026-01-12T01:00-05:00", {}),
}
SCREENS = {
    "desktop": {"viewport": {"width": 1400, "height": 900}},
    "tablet": {"viewport": {"width": 820, "height": 1180}, "has_touch": True},
}


@pytest.fixture(scope="module")
def browser():
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """`served("city")` is the rig of that example, two minutes into automatic control.

    Each starts when it is first asked for, and all tests share it. So a test may add history or
    tokens, but one that runs the clock, trips a pump or leaves an override needs a rig of its own.
    """
    with ExitStack() as rigs:

        @cache
        def serve(name):
            plant, (start, volumes) = example(name), STARTS[name]
            if name == "city":
                plant = with_standard_map(plant, "127.0.0.1", 0, per_meter=True)
            r = rigs.enter_context(rig(plant, start, tmp_path_factory.mktemp(name), **volumes))
            r.run(2)
            r.site.recorder.flush(30)
            return r

        yield serve


@pytest.fixture(params=STARTS)
def each_example(request, served):
    """The shared rig of `three-tanks`, `tunnel` and `city` in turn."""
    return served(request.param)


@pytest.fixture(params=SCREENS)
def screen(request):
    """Options for `visit`: a desktop, then a tablet with touch."""
    return SCREENS[request.param]
