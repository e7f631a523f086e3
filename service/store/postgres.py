"""Sets up each PostgreSQL connection, so that the server's own settings do not matter."""

import re
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.types.string import StrDumperUnknown, TextLoader

from service.errors import InputError

SESSION_SETTINGS = {
    # Long reads take their times as text, and parse them as ISO 8601.
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "TimeZone": "UTC",
    # With less, the server rounds the numbers that it sends.
    "extra_float_digits": "3",
    # A process that has waited for another's migration must see what that one did.
    "default_transaction_isolation": "read committed",
}
_MAY_NEED_ESCAPE = re.compile(r"[^\x00-\x7f]|<(?=U\+)")
_ESCAPE = re.compile(r"<U\+((?:10|[1-9A-F])?[0-9A-F]{4})>")


def set_up_session(connection: psycopg.Connection[Any], lock_timeout_s: float) -> None:
    """These outrank the settings of the server, the database, the role and the environment."""
    # A locked table must be reported, as it is in SQLite, and not waited on for ever.
    settings = SESSION_SETTINGS | {"lock_timeout": f"{lock_timeout_s}s"}
    try:
        settings["client_encoding"] = encoding = _stored_encoding(connection.info)
        connection.execute("; ".join(f"SET {name} = '{text}'" for name, text in settings.items()))
        codec = connection.info.encoding
    except psycopg.NotSupportedError as error:
        connection.close()
        raise InputError(
            f"the database's encoding cannot be used ({error}): make another database "
            "with `createdb --encoding UTF8 --locale C --template template0 NAME`"
        ) from None
    connection.commit()
    if encoding != "UTF8":
        _escape_what_it_lacks(connection, codec)


def _stored_encoding(info: psycopg.ConnectionInfo) -> str:
    """SQL_ASCII stores bytes as they come, so there the text is in the client's encoding."""
    named = (info.parameter_status(f"{side}_encoding") for side in ("server", "client"))
    return next((name for name in named if name and name != "SQL_ASCII"), "UTF8")


def _escape_what_it_lacks(connection: psycopg.Connection[Any], codec: str) -> None:
    """LATIN1 has no "€". It is stored as <U+20AC>, or the record that holds it would be lost."""

    def escape(match: re.Match[str]) -> str:
        fits = match[0] != "<" and match[0].encode(codec, "ignore").decode(codec) == match[0]
        return match[0] if fits else f"<U+{ord(match[0]):04X}>"

    class EscapingDumper(StrDumperUnknown):
        def dump(self, obj: str) -> Buffer | None:
            return super().dump(_MAY_NEED_ESCAPE.sub(escape, obj))

    connection.adapters.register_dumper(str, EscapingDumper)
    connection.adapters.register_loader("text", _UnescapingLoader)


class _UnescapingLoader(TextLoader):
    def load(self, data: Buffer) -> str:
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), str(super().load(data)))
