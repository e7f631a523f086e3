"""Puts the routes together, and turns errors into plain answers."""

from collections.abc import Mapping
from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse

from service.api import history, monitoring, plants
from service.api.views import Refusal
from service.control.status import RunningPlant
from service.errors import InputError
from service.store.database import Store, StoreError


def create_app(running: Mapping[str, RunningPlant], store: Store) -> FastAPI:
    app = FastAPI(
        title="Pumpwise",
        version=version("pumpwise"),
        redoc_url=None,
        responses={"4XX": {"model": Refusal}, 503: {"model": Refusal}},
    )
    app.state.plants, app.state.store = running, store
    for routes in (plants, history, monitoring):
        app.include_router(routes.router)

    @app.get("/", include_in_schema=False)
    def home() -> RedirectResponse:
        return RedirectResponse("docs")

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:] or fault['loc']))}: {fault['msg']}"
            for fault in error.errors()[:10]
        )
        return _refusal(422, "; ".join(faults))

    @app.exception_handler(InputError)
    def refused(_: Request, error: InputError) -> JSONResponse:
        return _refusal(422, str(error))

    @app.exception_handler(StoreError)
    def no_database(*_: object) -> JSONResponse:
        return _refusal(503, "the database does not answer: try again later")

    return app


def _refusal(status: int, detail: str) -> JSONResponse:
    # JSON can carry half a surrogate pair, which UTF-8 cannot.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
