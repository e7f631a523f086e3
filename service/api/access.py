"""Who may do what, and how much of it."""

import ipaddress
import re
from dataclasses import dataclass

from starlette.datastructures import Headers

from service.store.tokens import Role

HEALTH_PATHS = ("/healthz", "/readyz")
READING = ("GET", "HEAD")
_SHELL_PATHS = ("/", "/docs", "/openapi.json")
_PROXY_HEADERS = ("forwarded", "x-forwarded", "x-real-ip", "via")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


@dataclass(frozen=True)
class AccessPolicy:
    loopback_bind: bool = True
    """Whether only this machine can connect. If so, it may read without a token."""
    requests_per_s: float = 100
    burst_requests: int = 500
    body_bytes: int = 65_536
    json_depth: int = 32
    url_bytes: int = 8192


def is_loopback(host: str) -> bool:
    """Names are never looked up: whoever owns one can point it here."""
    try:
        return ipaddress.ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def reads_freely(policy: AccessPolicy, headers: Headers) -> bool:
    """The Host header keeps out a web page whose name was rebound to 127.0.0.1."""
    host = _HOST.fullmatch(headers.get("host", ""))
    proxied = any(name.startswith(_PROXY_HEADERS) for name in headers)
    return bool(policy.loopback_bind and host and is_loopback(host[1] or host[2]) and not proxied)


def least_role(method: str, path: str, *, local: bool) -> Role | None:
    """The floor for every route, present or future. A route may ask for more."""
    if method not in READING:
        return Role.OPERATOR
    is_open = local or path in HEALTH_PATHS + _SHELL_PATHS or path.startswith("/static/")
    return None if is_open else Role.VIEWER
