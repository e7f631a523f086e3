"""Makes, lists and revokes the API's tokens. Only their digests are kept."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa

from service.control.records import Audit
from service.errors import InputError
from service.store import tables
from service.store.database import Store
from service.store.rows import write_records

COMMAND_LINE = "(command line)"  # No token can have this name.
_NAME = re.compile(r"\w[\w.@-]{0,63}")
_column = tables.tokens.c


class Role(StrEnum):
    """Each role may do all that the roles before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True)
class Token:
    digest: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


def digest_of(secret: str) -> str:
    """A secret has 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def create_token(store: Store, name: str, role: Role | str, now: datetime) -> str:
    """Returns the secret. Only its digest is stored, so it cannot be shown again."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"token name {name[:80]!r}: use 1 to 64 letters, digits and . @ - _, "
            "starting with a letter or digit"
        )
    if role not in list(Role):
        raise InputError(f"{role!r} is not a role: choose from {', '.join(Role)}")
    secret = f"pw_{secrets.token_urlsafe(32)}"
    row = {"digest": digest_of(secret), "name": name, "role": str(role), "created_at": now}
    with store.transaction(writes=True) as connection:
        if connection.scalar(sa.select(_column.digest).where(_in_use(name))):
            raise InputError(f"a token is already named {name!r}: revoke it or choose another name")
        connection.execute(tables.tokens.insert().values(row))
        audit = Audit("", now, COMMAND_LINE, "token.create", f"{name} ({role})")
        write_records(connection, [audit])
    return secret


def revoke_token(store: Store, name: str, now: datetime, actor: str = COMMAND_LINE) -> None:
    revoke = tables.tokens.update().where(_in_use(name)).values(revoked_at=now)
    with store.transaction(writes=True) as connection:
        if not _NAME.fullmatch(name) or not connection.execute(revoke).rowcount:
            raise InputError(f"no token in use is named {name[:80]!r}: see `pumpwise token list`")
        write_records(connection, [Audit("", now, actor, "token.revoke", name)])


def list_tokens(store: Store) -> list[Token]:
    rows = store.read(sa.select(tables.tokens).order_by(_column.created_at, _column.name))
    return [Token(r.digest, r.name, Role(r.role), r.created_at, r.revoked_at) for r in rows]


def _in_use(name: str) -> sa.ColumnElement[bool]:
    return (_column.name == name) & _column.revoked_at.is_(None)
