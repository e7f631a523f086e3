"""What the API and the SCADA interfaces share: listening sockets, and the test for loopback."""

import asyncio
import socket
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from ipaddress import ip_address
from typing import Any, TypeVar

from service.errors import InputError

T = TypeVar("T")
_ERROR_NETNAME_DELETED = 64


def listen(host: str, port: int, flags: str, backlog: int | None = None) -> socket.socket:
    """`flags` are the ones that the user should change if the address cannot be used."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=backlog)
    except (OSError, OverflowError, TypeError) as error:
        why = (getattr(error, "strerror", None) or str(error)).partition(" (")[0]
        message = f"cannot listen on {host}:{port} ({why}): choose another {flags}"
        raise InputError(message) from None
    # Without this, each reply on a kept connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serving_loop() -> asyncio.AbstractEventLoop:
    """An event loop for a server.

    The usual one on Windows closes the listening socket for good if a client hangs up before it
    is accepted, as a port scanner or a load balancer's probe does.
    """
    if sys.platform == "win32":

        class Proactor(asyncio.IocpProactor):
            def accept(self, listener: socket.socket) -> asyncio.Future[Any]:
                return asyncio.ensure_future(next_client(partial(super().accept, listener)))

        return asyncio.ProactorEventLoop(Proactor())
    return asyncio.new_event_loop()


async def next_client(accept: Callable[[], Awaitable[T]]) -> T:
    """Accept a connection, passing over the clients that have already gone."""
    while True:
        try:
            return await accept()
        except OSError as error:
            gone = getattr(error, "winerror", None) == _ERROR_NETNAME_DELETED
            if not (gone or isinstance(error, ConnectionError)):
                raise


def is_loopback(host: str) -> bool:
    """A name is never looked up in DNS, since its owner could point it at 127.0.0.1."""
    try:
        return ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
