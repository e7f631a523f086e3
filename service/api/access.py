"""The access policy: which role a request needs, and the limits on its rate and size."""

import re
from dataclasses import dataclass

from starlette.datastructures import Headers

from service.network import is_loopback
from service.store.tokens import Role

HEALTH_PATHS = ("/healthz", "/readyz")
READ_METHODS = ("GET", "HEAD")
_PAGE_PATHS = ("/", "/docs", "/openapi.json")
_PROXY_HEADERS = ("forwarded", "x-forwarded", "x-real-ip", "via")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


@dataclass(frozen=True)
class AccessPolicy:
    loopback_bind: bool = True  # If only this machine can connect, it may read without a token.
    requests_per_s: float = 100
    burst_requests: int = 500
    body_bytes: int = 65_536
    json_depth: int = 32
    url_bytes: int = 8192


def may_read_without_token(policy: AccessPolicy, headers: Headers) -> bool:
    """Checking the Host header stops DNS rebinding: a web page whose name points at 127.0.0.1."""
    host = _HOST.fullmatch(headers.get("host", ""))
    proxied = any(name.startswith(_PROXY_HEADERS) for name in headers)
    return bool(policy.loopback_bind and host and is_loopback(host[1] or host[2]) and not proxied)


def minimum_role(method: str, path: str, *, local: bool) -> Role | None:
    """The minimum role for any route, so that a new route is protected by default."""
    if method not in READ_METHODS:
        return Role.OPERATOR
    is_open = local or path in HEALTH_PATHS + _PAGE_PATHS or path.startswith("/static/")
    return None if is_open else Role.VIEWER
