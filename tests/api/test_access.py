import shutil
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
import sqlalchemy as sa
from fastapi import APIRouter

from service.api.server import WebServer
from service.errors import InputError
from service.store import tables
from service.store.database import StoreError
from service.store.tokens import create_token, revoke_token
from tests.cli.command import eventually
from tests.needs import need

PLANT = "/api/v1/plants/three-tanks"
AUTO = {"mode": "auto"}


def test_changing_the_mode_needs_an_operator_and_is_audited(serve, bearer, running):
    api = serve()
    stranger = api.put(f"{PLANT}/mode", json=AUTO)
    assert (stranger.status_code, stranger.headers["www-authenticate"]) == (401, "Bearer")
    assert api.put(f"{PLANT}/mode", json=AUTO, headers=bearer["viewer"]).status_code == 403
    assert api.put(f"{PLANT}/mode", json=AUTO, headers=bearer["operator"]).is_success
    last = running.stored("audit")[-1]
    assert (last["actor"], last["action"]) == ("operator", "mode.set")


def test_route_whose_author_forgot_the_role_still_needs_an_operator(serve, bearer):
    router = APIRouter()
    router.post("/docs")(lambda: "done")
    api = serve(router)
    callers = ({}, bearer["viewer"], bearer["operator"])
    assert [api.post("/docs", headers=h).status_code for h in callers] == [
        401,
        403,
        200,
    ]


def test_reading_is_open_only_to_a_direct_call_that_names_loopback(serve):
    api = serve()
    for host in ("localhost", "LOCALHOST:80", "127.1.2.3:8000", "[::1]:8000"):
        assert api.get("/api/v1/me", headers={"Host": host}).json() == {"name": None, "role": None}
    for headers in (
        {"Host": "127.0.0.1.example.test"},
        {"Host": "localhost:80@example.test"},
        {"X-Forwarded-For": "127.0.0.1"},
        {"Forwarded": "for=127.0.0.1"},
        {"Authorization": "Bearer wrong"},
        {"Authorization": "Bearer"},
    ):
        assert api.get("/metrics", headers=headers).status_code == 401, headers


def test_stranger_on_a_wider_bind_learns_no_plant_name(serve, bearer):
    api = serve(loopback_bind=False)
    paths = ("/healthz", "/docs", "/readyz", "/metrics", "/api/v1/plants")
    answers = [api.get(path) for path in paths]
    assert [answer.status_code for answer in answers] == [200, 200, 503, 401, 401]
    for answer in answers:
        assert "three-tanks" not in answer.text
        assert answer.headers["x-content-type-options"] == "nosniff"
    assert "three-tanks" in api.get("/readyz", headers=bearer["viewer"]).text


def test_required_token_closes_every_local_read_but_the_pages_and_probes(serve, bearer):
    api = serve(require_token=True)
    for path in ("/metrics", "/api/v1/plants", "/api/v1/me", f"{PLANT}/status"):
        assert [api.get(path, headers=h).status_code for h in ({}, bearer["viewer"])] == [401, 200]
    for path in ("/", "/static/main.js", "/docs", "/docs/", "/openapi.json", "/healthz"):
        assert api.get(path, follow_redirects=True).status_code == 200, path
    assert api.get("/readyz").json() == {"detail": "no recent plan for a plant"}


@pytest.mark.parametrize("login", ["Basic YW5uOnB3", "Negotiate YIIB", "Digest username=ann"])
def test_a_proxys_login_is_neither_a_wrong_token_nor_a_right_one(serve, login):
    headers = {"Authorization": login}
    assert serve().get("/api/v1/me", headers=headers).json() == {"name": None, "role": None}
    refusal = serve(require_token=True).get("/metrics", headers=headers)
    assert (refusal.status_code, refusal.headers["www-authenticate"]) == (401, "Bearer")
    assert "X-Pumpwise-Token" in refusal.json()["detail"]


def test_token_in_our_own_header_counts_whatever_authorization_holds(serve, bearer):
    api, secret = serve(require_token=True), bearer["viewer"]["Authorization"].split()[1]
    for login in ("Basic YW5uOnB3", "Bearer the-proxys-own", bearer["admin"]["Authorization"]):
        me = api.get("/api/v1/me", headers={"Authorization": login, "X-Pumpwise-Token": secret})
        assert (me.json()["role"], me.headers["cache-control"]) == ("viewer", "no-store")
        assert api.get("/", headers={"Authorization": login}).status_code == 200
    too_low = api.put(f"{PLANT}/mode", json=AUTO, headers={"X-Pumpwise-Token": secret})
    assert (too_low.status_code, too_low.headers.get("www-authenticate")) == (403, None)


@pytest.mark.parametrize("secret", ["", "wrong"])
def test_refusal_of_our_own_header_is_never_a_401(serve, secret):
    for api, path in ((serve(require_token=True), "/metrics"), (serve(), "/api/v1/tokens")):
        refusal = api.get(path, headers={"X-Pumpwise-Token": secret})
        assert refusal.status_code == 403
        assert refusal.headers["www-authenticate"].startswith("Bearer")


def test_running_service_follows_tokens_made_and_revoked_elsewhere(serve, running):
    api, store, now = serve(), running.site.store, running.clock.now()
    secret = create_token(store, "ann", "viewer", now)
    ann = {"Authorization": f"Bearer {secret}"}
    assert eventually(lambda: api.get("/api/v1/me", headers=ann).json().get("name")) == "ann"
    with store.transaction() as connection:
        assert secret not in str(connection.execute(sa.select(tables.tokens)).all())
    revoke_token(store, "ann", now)
    eventually(lambda: api.get("/api/v1/me", headers=ann).status_code == 401)


def test_only_an_admin_lists_and_revokes_tokens(serve, bearer, running):
    create_token(running.site.store, "bob", "viewer", running.clock.now())
    api, admin = serve(), bearer["admin"]
    for path in ("/api/v1/tokens", "/api/v1/audit"):
        assert [api.get(path, headers=h).status_code for h in ({}, bearer["operator"])] == [
            401,
            403,
        ]
    callers = (bearer["operator"], admin, admin)
    codes = [api.delete("/api/v1/tokens/bob", headers=h).status_code for h in callers]
    assert codes == [403, 204, 404]
    listed = api.get("/api/v1/tokens", headers=admin).json()["items"]
    assert set(listed[0]) == {"name", "role", "created_at", "revoked_at"}
    last = api.get("/api/v1/audit", headers=admin).json()["items"][0]
    assert (last["actor"], last["action"], last["detail"]) == ("admin", "token.revoke", "bob")


def test_operator_can_step_in_while_the_database_hangs(serve, bearer, running, monkeypatch):
    api, hanging, give_up = serve(), Event(), Event()

    def hang(**_):
        hanging.set()
        give_up.wait(60)
        raise StoreError("down")

    monkeypatch.setattr(running.site.store, "transaction", hang)
    with ThreadPoolExecutor(8) as pool:
        lists = [pool.submit(api.get, f"{PLANT}/cycles") for _ in range(8)]
        hanging.wait(30)
        wrong = api.get(f"{PLANT}/status", headers={"Authorization": "Bearer wrong"})
        changed = api.put(f"{PLANT}/mode", json=AUTO, headers=bearer["operator"])
        give_up.set()
    assert (wrong.status_code, changed.status_code) == (401, 200)
    assert {answer.result().status_code for answer in lists} == {503}
    assert api.get(f"{PLANT}/status", headers=bearer["operator"]).is_success


def test_tls_serves_a_client_that_checks_the_certificate(serve, tmp_path):
    need(shutil.which("openssl"), "openssl")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
        "-subj /CN=pumpwise -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True)
    api = serve(tls=(certificate, key), verify=ssl.create_default_context(cafile=certificate))
    assert (api.base_url.scheme, api.get("/healthz").status_code) == ("https", 200)
    for files in ((key, certificate), (certificate, tmp_path / "missing.pem")):
        with pytest.raises(InputError, match="cannot serve TLS"):
            WebServer(None, "127.0.0.1", 0, files)
