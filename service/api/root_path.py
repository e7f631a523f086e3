"""Serves the API under the path that a reverse proxy gives it, and writes links that lead there."""

import re

from starlette.datastructures import URL, Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.errors import InputError

_SEGMENTS = re.compile(r"(/(?!\.+(/|$))[\w.~-]+)*", re.ASCII)
_OWN_PATHS = re.compile(r"/api|/(api/v1|static|docs|healthz|readyz|metrics|openapi\.json)(/.*)?")
_ORIGIN = re.compile(r"https?://([\w.-]+|\[[\da-f:.]+\])(:\d+)?", re.ASCII | re.IGNORECASE)


def parse_root_path(text: str) -> str:
    """The path with a slash before it and none after it, so "/" becomes ""."""
    path = f"/{text.strip('/')}".rstrip("/")
    if not _SEGMENTS.fullmatch(path):
        raise InputError(
            f"--root-path or PUMPWISE_ROOT_PATH: {text!r} is not a plain path: write it like "
            "/pumpwise, with no host, in letters, digits and . _ ~ -"
        )
    if _OWN_PATHS.fullmatch(path):
        raise InputError(
            f"--root-path or PUMPWISE_ROOT_PATH: Pumpwise's own routes begin with {path}, so it "
            "could not tell whether the proxy has stripped that: choose another, such as /pumpwise"
        )
    return path


class RootPathMiddleware:
    """Gives each request its whole path, whether or not the proxy has stripped the root from it."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app, self._root = app, root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path = f"{self._root}/{self._below_root(scope['path'])}"
        scope = {**scope, "root_path": self._root, "path": path, "behind_proxy": True}

        async def send_with_public_location(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if "location" in headers:
                    headers["location"] = public_link(scope, URL(headers["location"]))
            await send(message)

        return await self._app(scope, receive, send_with_public_location)

    def _below_root(self, path: str) -> str:
        if f"{path}/".startswith(f"{self._root}/"):
            path = path.removeprefix(self._root)
        # nginx doubles the slash if `proxy_pass` ends in one and `location` does not.
        return path.lstrip("/")


def route_path(scope: Scope) -> str:
    """The path that the routes are matched against."""
    path: str = scope["path"]
    return path.removeprefix(scope.get("root_path", ""))


def public_link(scope: Scope, url: URL) -> str:
    """`url`, which is one of ours, as the client can reach it.

    Behind a proxy, our own idea of the host may be loopback, and of the scheme plain HTTP. So
    unless the proxy states both, the link is only a path, which the client completes.
    """
    headers = Headers(scope=scope)
    # In a chain of proxies, the first is the one that the client called.
    scheme, host = (
        headers.get(name, "").partition(",")[0].strip()
        for name in ("x-forwarded-proto", "x-forwarded-host")
    )
    path_and_query = str(url.replace(scheme="", netloc=""))
    if origin := _ORIGIN.fullmatch(f"{scheme}://{host}"):
        return origin[0] + path_and_query
    return path_and_query if scope.get("behind_proxy") else str(url)
