"""The console and the API's docs in Chromium, behind nginx with a login and a sub-path."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from service.api.access import AccessPolicy
from service.clock import SimulatedClock
from service.runtime.site import Site
from service.store.tokens import create_token
from tests.nginx import LOGIN, nginx
from tests.plants import example, utc
from tests.web.pages import press, sign_in

STRIPS_THE_PATH = """location /pumpwise {
    auth_basic "Control room";
    auth_basic_user_file /etc/nginx/scada.htpasswd;
    proxy_pass http://127.0.0.1:8000/;
}"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    clock = SimulatedClock(utc("2026-01-12T12:00Z"))
    url = f"sqlite:///{tmp_path_factory.mktemp('proxy')}/pumpwise.db"
    access = AccessPolicy(require_token=True)
    with Site([example().without_plcs()], clock, url, access=access, root_path="/pumpwise") as site:
        yield SimpleNamespace(site=site, clock=clock)


@contextmanager
def logged_in(browser, proxy, path):
    """Fails if the browser would have asked for the proxy's login a second time."""
    username, password = LOGIN
    page = browser.new_page(
        ignore_https_errors=True, http_credentials={"username": username, "password": password}
    )
    errors = []
    page.on("pageerror", errors.append)
    page.goto(proxy.url + path)
    yield page
    page.close()
    assert (errors, proxy.logins_asked()) == ([], [path])


@pytest.mark.parametrize(
    ("name", "location", "path"),
    [("ann", None, "/pumpwise/"), ("bob", STRIPS_THE_PATH, "/pumpwise")],
    ids=["the manual's", "stripped, no slash"],
)
def test_console_shows_the_plant_only_between_signing_in_and_out(
    browser, plant, tmp_path, name, location, path
):
    with (
        nginx(tmp_path, plant.site.web.url, location) as proxy,
        logged_in(browser, proxy, path) as page,
    ):
        expect(page.locator("#stale")).to_contain_text("Sign in to see the plants")
        press(page, "Sign in")
        page.get_by_label("Token").fill("wrong")
        press(page, "Sign in")
        expect(page.locator("dialog")).to_contain_text("the token is unknown")
        sign_in(page, plant, name)
        expect(page.locator("#user")).to_have_text(f"{name} (operator)")
        expect(page.get_by_role("img", name="Volume of T1")).to_be_visible()
        page.get_by_role("tab", name="Audit").click()
        with page.expect_download() as download:
            page.locator("[data-route=audit]").click()
        assert "actor" in download.value.path().read_text("utf-8-sig")
        press(page, "Sign out")
        expect(page.locator("#stale")).to_contain_text("Sign in to see the plants")
        assert "three-tanks" not in page.inner_text("body")
        expect(page.locator("#plant")).to_be_hidden()


def test_docs_page_calls_the_api_with_a_bearer_token(browser, plant, tmp_path):
    secret = create_token(plant.site.store, "cy", "viewer", plant.clock.now())
    with (
        nginx(tmp_path, plant.site.web.url) as proxy,
        logged_in(browser, proxy, "/pumpwise/docs") as page,
    ):
        page.get_by_text("/api/v1/me", exact=True).click()
        press(page, "Try it out")
        press(page, "Execute")
        answer = page.locator(".live-responses-table")
        expect(answer).to_contain_text("this needs the role viewer")
        press(page, "Authorize")
        bearer = page.locator(".auth-container", has_text="HTTPBearer")
        bearer.get_by_role("textbox").fill(secret)
        bearer.get_by_role("button", name="Apply credentials").click()
        bearer.get_by_role("button", name="Close").click()
        press(page, "Execute")
        expect(answer).to_contain_text('"cy"')


def test_wall_display_may_carry_the_proxys_login_in_its_address(browser, plant, tmp_path):
    with nginx(tmp_path, plant.site.web.url) as proxy:
        page = browser.new_page(ignore_https_errors=True)
        page.goto(f"{proxy.url}/pumpwise/".replace("//", f"//{':'.join(LOGIN)}@"))
        expect(page.locator("#stale")).to_contain_text("Sign in to see the plants")
        page.close()
