"""Tells a route who is calling, and refuses a role that is too low."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from service.clock import Clock
from service.control.records import Audit, Recorder
from service.store.tokens import Role, Token


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    recorder: Recorder
    clock: Clock

    def audit(self, plant: str, action: str, detail: str = "") -> None:
        """`plant` is empty for an action that concerns no plant, such as revoking a token."""
        self.recorder.add(Audit(plant, self.clock.now(), self.name, action, detail))


def require(token: Token | None, role: Role) -> Token:
    if token is None:
        raise HTTPException(
            401,
            f"this needs the role {role}: send `Authorization: Bearer TOKEN` or "
            f"`X-Pumpwise-Token: TOKEN`, with a token from "
            f"`pumpwise token create NAME --role {role}`",
            {"WWW-Authenticate": "Bearer"},
        )
    if not token.role.covers(role):
        raise HTTPException(403, f"this needs the role {role}, and {token.name} has {token.role}")
    return token


@dataclass(frozen=True)
class _AtLeast:
    role: Role

    async def __call__(self, request: Request) -> Caller:
        token, state = require(request.state.token, self.role), request.app.state
        return Caller(token.name, token.role, state.recorder, state.clock)


Operator = Annotated[Caller, Depends(_AtLeast(Role.OPERATOR))]
Admin = Annotated[Caller, Depends(_AtLeast(Role.ADMIN))]
