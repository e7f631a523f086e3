import socket

import httpx
import pytest
from fastapi import APIRouter, Request

from service.api.limits import RateLimit, accepts_body

PLANT = "/api/v1/plants/three-tanks"


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b" " * 65_537, 413, "65,536 bytes"),
        ([b" " * 10_000] * 7, 413, "65,536 bytes"),
        (b"[" * 60_000, 422, "nested"),
        (b'{"mode": "\\"' + b"[" * 99 + b'"}', 422, "mode: "),
    ],
    ids=["large", "chunked", "deep", "brackets in a string"],
)
def test_body_past_a_limit_is_refused(serve, bearer, body, status, words):
    headers = bearer["operator"] | {"Content-Type": "application/json"}
    answer = serve().put(f"{PLANT}/mode", content=body, headers=headers)
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_route_may_declare_a_larger_body(serve, bearer):
    router = APIRouter(prefix="/files")

    @router.put("/{name}")
    @accepts_body(100_000)
    async def upload(request: Request) -> int:
        return len(await request.body())

    api, headers = serve(router), bearer["operator"]
    assert api.put("/files/a", content=b"x" * 100_000, headers=headers).json() == 100_000
    assert api.put("/files/a", content=b"x" * 100_001, headers=headers).status_code == 413


def test_stranger_is_refused_before_sending_a_body(serve):
    with socket.create_connection(("127.0.0.1", serve().base_url.port), 30) as client:
        client.sendall(
            f"PUT {PLANT}/mode HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n".encode()
        )
        assert client.recv(12) == b"HTTP/1.1 401"


def test_long_url_and_long_range_are_refused(serve):
    api = serve()
    assert api.get(f"/api/v1/plants?cursor={'a' * 9000}").status_code == 414
    hours = f"{PLANT}/hourly?from=2024-01-01T00:00Z&to=2025-01-0"
    assert api.get(f"{hours}1T00:00Z").is_success
    assert "366 days" in api.get(f"{hours}2T00:00Z").json()["detail"]


def test_failed_sign_ins_spend_the_address_allowance_but_not_an_operators(serve, bearer):
    api = serve(requests_per_s=0.001, burst_requests=3)
    answers = [api.get("/api/v1/me", headers={"Authorization": f"Bearer {n}"}) for n in range(4)]
    assert [answer.status_code for answer in answers] == [401, 401, 401, 429]
    assert int(answers[-1].headers["retry-after"]) > 0
    assert api.get("/healthz").is_success
    assert api.get("/api/v1/me", headers=bearer["operator"]).is_success


def test_allowance_refills_at_its_rate():
    rate = RateLimit(per_s=2, burst=2)
    assert [rate.wait_s("a", now_s) for now_s in (0, 0, 0, 0.5, 0.5)] == [0, 0, 0.5, 0, 0.5]


def test_connection_past_the_limit_is_refused(serve, monkeypatch):
    monkeypatch.setattr("service.api.server.MAX_CONNECTIONS", 1)
    api = serve()
    assert api.get("/healthz").is_success
    answer = httpx.get(api.base_url.join("/healthz"))
    assert answer.status_code == 503
    assert "connections are open" in answer.json()["detail"]


def test_silent_connection_is_closed(serve, monkeypatch):
    monkeypatch.setattr("service.api.server.HEADER_WAIT_S", 0.05)
    with socket.create_connection(("127.0.0.1", serve().base_url.port), 30) as client:
        assert client.recv(1) == b""
