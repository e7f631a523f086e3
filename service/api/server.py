"""Runs the API under uvicorn, on a thread beside the control loops."""

import asyncio
import json
import ssl
from http import HTTPStatus
from pathlib import Path
from threading import Thread

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from service.errors import InputError
from service.network import listen, serving_loop

MAX_CONNECTIONS = 256
HEADER_WAIT_S = 10


class WebServer:
    """Always one uvicorn worker: a second process would also command the pumps."""

    def __init__(
        self, app: FastAPI, host: str, port: int, tls: tuple[Path, Path] | None = None
    ) -> None:
        context = _tls_context(*tls) if tls else None
        self._socket = listen(host, port, "--host or --port", backlog=512)
        scheme, name = "https" if tls else "http", f"[{host}]" if ":" in host else host
        self.url = f"{scheme}://{name}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            workers=1,
            http=Connection,
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=2,
        )
        config.load()
        config.ssl = context
        self._server = uvicorn.Server(config)
        self._thread = Thread(target=self._run, name="api", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=serving_loop) as runner:
            runner.run(self._server.serve([self._socket]))


class Connection(H11Protocol):
    """Uvicorn's protocol, but with refusals in JSON and limits on connections and idle time."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._surplus = len(self.connections) > MAX_CONNECTIONS
        self._deadline = self.loop.call_later(1 if self._surplus else HEADER_WAIT_S, self._expire)
        if len(self.connections) > 2 * MAX_CONNECTIONS:  # The PLCs need file descriptors too.
            transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._surplus:
            self._refuse(503, f"{MAX_CONNECTIONS} connections are open: try again later")
        else:
            super().data_received(data)

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(HEADER_WAIT_S, self._expire)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "the request is not valid HTTP, or its URL or headers are too long")

    def _expire(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()

    def _refuse(self, status: int, detail: str) -> None:
        body = json.dumps({"detail": detail})
        self.transport.write(
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nconnection: close\r\n"
            f"content-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode()
        )
        self.transport.close()


def _tls_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, password="")  # Never prompt for a passphrase.
    except OSError as error:
        why = "they are not a pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot serve TLS with {certificate} and {key} ({why}): "
            "give a PEM certificate and its key, without a passphrase"
        ) from None
    return context
