"""Routes for tokens: who the caller is, which tokens exist, and who changed them."""

from datetime import datetime

from anyio import from_thread
from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel

from service.api.caller import Admin
from service.api.parameters import Id, Pager, TheSelection, TheStore
from service.api.views import Page
from service.control.records import Audit
from service.errors import InputError
from service.store import tables
from service.store.tokens import Role, list_tokens, revoke_token

router = APIRouter(prefix="/api/v1", tags=["access"])


class Identity(BaseModel):
    name: str | None = None
    role: Role | None = None


class TokenView(BaseModel):
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


@router.get("/me")
async def me(request: Request) -> Identity:
    token = request.state.token
    return Identity(name=token.name, role=token.role) if token else Identity()


@router.get("/tokens")
def tokens(_: Admin, store: TheStore) -> Page[TokenView]:
    """Needs an admin."""
    return Page[TokenView](items=map(vars, list_tokens(store)), next=None)


@router.delete("/tokens/{name}", status_code=204)
def revoke(request: Request, caller: Admin, store: TheStore, name: Id) -> None:
    """Needs an admin."""
    try:
        revoke_token(store, name, caller.clock.now(), caller.name)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    from_thread.run(request.app.state.token_cache.await_refresh)


@router.get("/audit")
def service_audit(
    request: Request, _: Admin, store: TheStore, selection: TheSelection
) -> Page[Audit]:
    """Changes that concern no plant. Needs an admin."""
    return Page[Audit](**Pager(request, "", store, selection).read(tables.audit))
