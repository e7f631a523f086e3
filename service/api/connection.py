"""One HTTP connection: refused if too many are open, and closed if it sends no request."""

import asyncio
import json
from http import HTTPStatus

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
HEADER_WAIT_S = 10


class Connection(H11Protocol):
    """Uvicorn's protocol, but with refusals in JSON and a time limit on a request's headers."""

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
