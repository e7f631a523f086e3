"""Builds the FastAPI app from its routes, and maps the service's errors to HTTP replies."""

import asyncio
import mimetypes
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from importlib.metadata import version

from anyio import to_thread
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import APIKeyHeader, HTTPBearer
from fastapi.staticfiles import StaticFiles

from service.api import (
    actions,
    billing,
    costs,
    history,
    monitoring,
    outline,
    pages,
    plants,
    prices,
    schematic,
    tokens,
    trends,
    water,
)
from service.api.access import TOKEN_HEADER, AccessMiddleware, AccessPolicy
from service.api.head import HeadMiddleware
from service.api.parameters import ServedPlant
from service.api.root_path import RootPathMiddleware, parse_root_path
from service.api.token_cache import TokenCache
from service.api.views import Refusal
from service.clock import Clock
from service.control.records import Recorder
from service.errors import ConflictError, InputError, NotStoredError
from service.planning.solving.worker import SpareSolver
from service.store.database import Store, StoreError
from service.web import STATIC

# Kept low, so that busy clients cannot starve the control threads of the interpreter.
WORKER_THREADS = 4
# How many of those may use the database. If it hangs, the rest still serve `status` and `mode`.
DATABASE_THREADS = 2
# These only document the schemes: AccessMiddleware enforces them.
BEARER = HTTPBearer(auto_error=False, description="A token from `pumpwise token create`.")
OWN_HEADER = APIKeyHeader(
    name=TOKEN_HEADER,
    auto_error=False,
    description="The same token, for when a proxy's own login takes the Authorization header.",
)


def create_app(
    running: Mapping[str, ServedPlant],
    store: Store,
    recorder: Recorder,
    clock: Clock,
    access: AccessPolicy,
    root_path: str | None = None,
) -> FastAPI:
    """`root_path` is where a reverse proxy shows the service, which may be "/"."""
    app = FastAPI(
        title="Pumpwise",
        version=version("pumpwise"),
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
        dependencies=[Depends(BEARER), Depends(OWN_HEADER)],
        responses={"4XX": {"model": Refusal}, 503: {"model": Refusal}},
    )
    app.state.plants, app.state.store = running, store
    app.state.recorder, app.state.clock = recorder, clock
    app.state.schematics = {}
    app.state.token_cache = TokenCache(store)
    app.add_middleware(AccessMiddleware, policy=access, tokens=app.state.token_cache)
    app.add_middleware(HeadMiddleware)
    if root_path:  # It is added last so that it runs first: access goes by the route's path.
        app.add_middleware(RootPathMiddleware, root=parse_root_path(root_path))
    for routes in (
        *(plants, actions, prices, billing, history, outline, trends, costs, water),
        *(schematic, tokens, monitoring, pages),
    ):
        app.include_router(routes.router)
    # Windows' registry may call these plain text, and a browser would then refuse them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app.mount("/static", StaticFiles(directory=STATIC))

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:] or fault['loc']))}: {fault['msg']}"
            for fault in error.errors()[:10]
        )
        return _refusal(422, "; ".join(faults))

    @app.exception_handler(InputError)
    def refused(_: Request, error: InputError) -> JSONResponse:
        return _refusal(409 if isinstance(error, ConflictError) else 422, str(error))

    @app.exception_handler(NotStoredError)
    def not_stored(_: Request, error: NotStoredError) -> JSONResponse:
        return _refusal(503, str(error))

    @app.exception_handler(StoreError)
    def no_database(*_: object) -> JSONResponse:
        return _refusal(503, "the database does not answer: try again later")

    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    to_thread.current_default_thread_limiter().total_tokens = WORKER_THREADS
    app.state.database_slots = asyncio.Semaphore(DATABASE_THREADS)
    app.state.what_if_lock, app.state.what_if_solver = asyncio.Lock(), SpareSolver()
    with app.state.token_cache.refreshing(), closing(app.state.what_if_solver):
        yield


def _refusal(status: int, detail: str) -> JSONResponse:
    # JSON can carry half a surrogate pair, which UTF-8 cannot.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
