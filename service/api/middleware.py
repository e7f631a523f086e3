"""Admits or refuses every request, before it is routed and before its body is read."""

import math
import time

from fastapi import HTTPException
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.access import HEALTH_PATHS, READING, AccessPolicy, least_role, reads_freely
from service.api.caller import require
from service.api.limits import RateLimit, bounded
from service.api.token_cache import Keyring
from service.store.tokens import Token

SAFETY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
]


class Gate:
    def __init__(self, app: ASGIApp, policy: AccessPolicy, keyring: Keyring) -> None:
        self._app, self._policy, self._keyring = app, policy, keyring
        self._rate = RateLimit(policy.requests_per_s, policy.burst_requests)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *SAFETY_HEADERS]
            await send(message)

        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        try:
            await self._admit(scope)
        except HTTPException as error:
            refusal = JSONResponse({"detail": error.detail}, error.status_code, error.headers)
            return await refusal(scope, receive, send_safely)
        return await self._app(scope, bounded(scope, receive, self._policy), send_safely)

    async def _admit(self, scope: Scope) -> None:
        if len(scope["raw_path"]) + len(scope["query_string"]) > self._policy.url_bytes:
            raise HTTPException(414, f"the URL may have at most {self._policy.url_bytes:,} bytes")
        headers, method, path = Headers(scope=scope), scope["method"], scope["path"]
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        secret = secret.strip() if scheme.lower() == "bearer" else ""
        token = self._keyring.known(secret)
        if path not in HEALTH_PATHS or method not in READING:
            self._count(scope, token)
            if scheme and not token:
                token = await self._find_new(secret)
        local = reads_freely(self._policy, headers)
        if role := least_role(method, path, local=local):
            require(token, role)
        scope.setdefault("state", {}).update(token=token, may_read=local or token is not None)

    def _count(self, scope: Scope, token: Token | None) -> None:
        """A stranger's flood spends its address's allowance, and never an operator's."""
        client = token.digest if token else (scope.get("client") or ("",))[0]
        if wait_s := math.ceil(self._rate.wait_s(client, time.monotonic())):
            detail = f"too many requests: keep to {self._policy.requests_per_s:g} a second"
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})

    async def _find_new(self, secret: str) -> Token:
        """A token that is not known may have been made a moment ago."""
        await self._keyring.catch_up()
        if token := self._keyring.known(secret):
            return token
        raise HTTPException(
            401,
            "Authorization: the bearer token is unknown or revoked: ask an admin for another",
            {"WWW-Authenticate": 'Bearer error="invalid_token"'},
        )
