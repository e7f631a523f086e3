"""The API behind a real nginx that ends the TLS."""

import re
from contextlib import ExitStack

import pytest

from service.api.root_path import parse_root_path
from service.errors import InputError
from tests.nginx import nginx

AUDIT = "/api/v1/audit?limit=1"
BARE = "location / { proxy_pass http://127.0.0.1:8000; }"
LOCATIONS = {
    "the manual's": None,
    "passes the path on": "location /pumpwise/ { proxy_pass http://127.0.0.1:8000; }",
    "passes it on, no slash": "location /pumpwise { proxy_pass http://127.0.0.1:8000; }",
    "strips it": "location /pumpwise/ { proxy_pass http://127.0.0.1:8000/; }",
    "strips it, no slash": "location /pumpwise { proxy_pass http://127.0.0.1:8000/; }",
}


@pytest.fixture
def behind(serve, tmp_path):
    """Starts an API and an nginx in front of it."""

    def start(location, **options):
        service_url = str(serve(**options).base_url).rstrip("/")
        return stack.enter_context(nginx(tmp_path, service_url, location))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def admin(bearer):
    return {"X-Pumpwise-Token": bearer["admin"]["Authorization"].split()[1]}


@pytest.mark.parametrize(("require_token", "status"), [(False, 200), (True, 401)])
def test_only_the_flag_keeps_out_the_clients_of_a_bare_proxy_pass(
    behind, bearer, require_token, status
):
    client = behind(BARE, require_token=require_token).client
    client.auth = None
    for path in ("/api/v1/plants", "/metrics"):
        assert client.get(path).status_code == status
        assert client.get(path, headers=bearer["viewer"]).status_code == 200
    assert client.head("/healthz").status_code == 200


@pytest.mark.parametrize("location", LOCATIONS.values(), ids=LOCATIONS)
def test_every_link_leads_back_through_the_proxy(behind, admin, location):
    proxy = behind(location, root_path="/pumpwise", require_token=True)
    client, root = proxy.client, f"{proxy.url}/pumpwise"
    client.follow_redirects = True

    def get(url, **options):
        assert str(url).startswith(root)
        answer = client.get(url, **options).raise_for_status()
        assert str(answer.url).startswith(root)
        return answer

    first = get(root + AUDIT, headers=admin)
    second = get(first.url.join(first.json()["next"]), headers=admin)
    assert second.json()["items"] not in ([], first.json()["items"])
    assert get(f"{root}/api/v1/plants/?limit=1", headers=admin).url.query == b"limit=1"
    assert get(f"{root}/openapi.json").json()["servers"] == [{"url": "/pumpwise"}]
    for path in ("", "/", "/docs", "/docs/"):
        page = get(root + path)
        links = re.findall(r'(?:href|src)="(?!#|data:)(.*?)"', page.text)
        assert len([get(page.url.join(link)) for link in links]) >= 3
    assert client.get(f"{root}/metrics").status_code == 401


def test_the_manuals_proxy_gives_whole_links_and_needs_both_logins(behind, admin):
    proxy = behind(None, root_path="/pumpwise", require_token=True)
    url = f"{proxy.url}/pumpwise{AUDIT}"
    assert proxy.client.get(url, headers=admin).json()["next"].startswith(f"{url}&cursor=")
    assert proxy.client.get(url).headers["www-authenticate"] == "Bearer"
    stranger = proxy.client.get(url, headers=admin, auth=None)
    assert stranger.headers["www-authenticate"].startswith("Basic")


def test_a_root_path_of_one_slash_keeps_loopback_out_of_the_links(behind, admin):
    client = behind(BARE, root_path="/").client
    assert client.get(AUDIT, headers=admin).json()["next"].startswith(f"{AUDIT}&cursor=")
    assert client.get("/docs/").headers["location"] == "/docs"


def test_a_link_names_the_first_proxy_of_a_chain_and_never_a_malformed_host(serve, admin):
    api = serve(root_path="/pumpwise")
    for host, origin in (("a.test:8443, b.test", "https://a.test:8443"), ("a.test/x?", "")):
        headers = admin | {"X-Forwarded-Proto": "https, http", "X-Forwarded-Host": host}
        link = api.get(AUDIT, headers=headers).json()["next"]
        assert link.startswith(f"{origin}/pumpwise{AUDIT}")


def test_a_root_path_opens_no_route_and_is_matched_by_whole_segments(serve):
    api = serve(root_path="/health", require_token=True)
    for path in ("/healthz", "/health/healthz"):
        assert api.get(path).status_code == 200
    for path in ("/metrics", "/health/metrics", "/health//metrics", "/health/health/healthz"):
        assert api.get(path).status_code == 401, path


@pytest.mark.parametrize("text", ["/api/pumps", "api/pumps", "/api/pumps/"])
def test_a_root_path_may_be_written_with_or_without_its_slashes(text):
    assert parse_root_path(text) == "/api/pumps"


@pytest.mark.parametrize(
    "text", ["https://a.test/p", "/a b", "/a/../b", "/a//b", '/a"', "/api", "/docs", "/static/p"]
)
def test_a_root_path_that_cannot_work_is_refused_with_an_example(text):
    with pytest.raises(InputError, match=r"--root-path.*/pumpwise"):
        parse_root_path(text)
