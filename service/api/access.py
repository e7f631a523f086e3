"""Checks every request's token, role and rate, before it is routed or its body is read."""

import math
import re
import time
from dataclasses import dataclass

from fastapi import HTTPException
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.caller import require
from service.api.limits import RateLimit, bounded
from service.api.root_path import route_path
from service.api.token_cache import TokenCache
from service.network import is_loopback
from service.store.tokens import Role, Token

HEALTH_PATHS = ("/healthz", "/readyz")
READ_METHODS = ("GET", "HEAD")
PAGE_PATHS = ("/", "/docs", "/openapi.json")
TOKEN_HEADER = "X-Pumpwise-Token"
_PROXY_HEADERS = ("forwarded", "x-forwarded", "x-real-ip", "via")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
SECURITY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
]
# A shared cache knows to keep no reply to Authorization, but it does not know our own header.
NOT_FOR_CACHES = (b"cache-control", b"no-store")


@dataclass(frozen=True)
class AccessPolicy:
    loopback_bind: bool = True  # If only this machine can connect, it may read without a token.
    requests_per_s: float = 100
    burst_requests: int = 500
    body_bytes: int = 65_536
    json_depth: int = 32
    url_bytes: int = 8192
    require_token: bool = False  # Even on loopback, where a proxy's clients may look local.


class AccessMiddleware:
    def __init__(self, app: ASGIApp, policy: AccessPolicy, tokens: TokenCache) -> None:
        self._app, self._policy, self._tokens = app, policy, tokens
        self._rate = RateLimit(policy.requests_per_s, policy.burst_requests)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        added = [*SECURITY_HEADERS, NOT_FOR_CACHES] if TOKEN_HEADER in headers else SECURITY_HEADERS

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *added]
                if message["status"] == 401 and TOKEN_HEADER in headers:
                    # After a 401 a browser would forget a proxy's login, and ask for it again.
                    message["status"] = 403
            await send(message)

        try:
            await self._admit(scope, headers)
        except HTTPException as error:
            refusal = JSONResponse({"detail": error.detail}, error.status_code, error.headers)
            return await refusal(scope, receive, send_with_headers)
        receive = bounded(scope, receive, self._policy)
        return await self._app(scope, receive, send_with_headers)

    async def _admit(self, scope: Scope, headers: Headers) -> None:
        if len(scope["raw_path"]) + len(scope["query_string"]) > self._policy.url_bytes:
            raise HTTPException(414, f"the URL may have at most {self._policy.url_bytes:,} bytes")
        method, path = scope["method"], route_path(scope)
        secret = presented_secret(headers)
        token = self._tokens.find(secret or "")
        if path not in HEALTH_PATHS or method not in READ_METHODS:
            self._limit_rate(scope, token)
        if secret is not None and not token and not is_public(method, path):
            token = await self._find_new(secret)
        local = may_read_without_token(self._policy, headers)
        if role := minimum_role(method, path, local=local):
            require(token, role)
        scope.setdefault("state", {}).update(token=token, may_read=local or token is not None)

    def _limit_rate(self, scope: Scope, token: Token | None) -> None:
        """Counts by token, else by address, so that an anonymous flood cannot block operators."""
        client = token.digest if token else (scope.get("client") or ("",))[0]
        if wait_s := math.ceil(self._rate.wait_s(client, time.monotonic())):
            detail = f"too many requests: keep to {self._policy.requests_per_s:g} a second"
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})

    async def _find_new(self, secret: str) -> Token:
        """A token that is not in the cache may have been created a moment ago."""
        await self._tokens.await_refresh()
        if token := self._tokens.find(secret):
            return token
        raise HTTPException(
            401,
            "the token is unknown or revoked: ask an admin for another",
            {"WWW-Authenticate": 'Bearer error="invalid_token"'},
        )


def presented_secret(headers: Headers) -> str | None:
    """Any other scheme than Bearer, such as Basic or Negotiate, is a proxy's own login."""
    if secret := headers.get(TOKEN_HEADER):
        return secret
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def may_read_without_token(policy: AccessPolicy, headers: Headers) -> bool:
    """Checking the Host header stops DNS rebinding: a web page whose name points at 127.0.0.1."""
    if policy.require_token or not policy.loopback_bind:
        return False
    host = _HOST.fullmatch(headers.get("host", ""))
    proxied = any(name.startswith(_PROXY_HEADERS) for name in headers)
    return bool(host and is_loopback(host[1] or host[2]) and not proxied)


def is_public(method: str, path: str) -> bool:
    """These hold no plant data. With a slash at the end, they only redirect."""
    is_listed = (path.rstrip("/") or "/") in HEALTH_PATHS + PAGE_PATHS
    return method in READ_METHODS and (is_listed or path.startswith("/static/"))


def minimum_role(method: str, path: str, *, local: bool) -> Role | None:
    """The minimum role for any route, so that a new route is protected by default."""
    if method not in READ_METHODS:
        return Role.OPERATOR
    return None if local or is_public(method, path) else Role.VIEWER
