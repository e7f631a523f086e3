"""Uses the console or a report as an operator would."""

from contextlib import contextmanager

from playwright.sync_api import expect

from service.store.tokens import create_token

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


def is_fault(message):
    """The browser also logs the API's answer that a plant, released just now, has no plan."""
    no_plan = message.location["url"].endswith("/plan") and "status of 404" in message.text
    return message.type == "error" and not no_plan


@contextmanager
def visit(browser, url, **options):
    """Fails on any console error, dialog, or request that leaves the service or the file."""
    page, faults = browser.new_page(timezone_id="Asia/Tokyo", **options), []
    origin = url if url.startswith("file:") else "/".join(url.split("/")[:3])
    page.on("console", lambda message: is_fault(message) and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    inside = (origin, "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(inside) or faults.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert faults == [], [str(fault) for fault in faults]


def press(page, name):
    scope = page.locator("dialog") if page.locator("dialog").is_visible() else page
    scope.get_by_role("button", name=name, exact=True).click()


def sign_in(page, plant, name, role="operator"):
    page.get_by_label("Token").fill(create_token(plant.site.store, name, role, plant.clock.now()))
    press(page, "Sign in")
