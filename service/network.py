"""What the API and the SCADA interfaces share: listening sockets, and the test for loopback."""

import socket
from ipaddress import ip_address

from service.errors import InputError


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


def is_loopback(host: str) -> bool:
    """A name is never looked up in DNS, since its owner could point it at 127.0.0.1."""
    try:
        return ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
