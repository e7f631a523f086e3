"""Answers HEAD wherever GET is answered, since load balancers and uptime checks probe with it."""

from starlette.types import ASGIApp, Receive, Scope, Send


class HeadMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            # A copy: uvicorn leaves the body out only while its own scope still says HEAD.
            scope = {**scope, "method": "GET"}
        await self._app(scope, receive, send)
