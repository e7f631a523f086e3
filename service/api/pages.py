"""Routes for the two web pages: the console, and the API's own docs."""

import re

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from service.web import STATIC

router = APIRouter(include_in_schema=False)
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'",
    "Cache-Control": "no-cache",
}
_LINK_START = re.compile(r'(?:href|src)="(?=static/|docs")')


@router.get("/")
def console(request: Request) -> HTMLResponse:
    return _page("index.html", request)


@router.get("/docs")
def docs(request: Request) -> HTMLResponse:
    return _page("docs.html", request)


def _page(name: str, request: Request) -> HTMLResponse:
    html = (STATIC / name).read_text(encoding="utf-8")
    if root := request.scope.get("root_path"):
        # Relative links would fail at /pumpwise, which a proxy may pass on just as /pumpwise/.
        html = _LINK_START.sub(rf"\g<0>{root}/", html)
    return HTMLResponse(html, headers=PAGE_HEADERS)
