"""This process's one session with a server, which is opened whenever a request needs it.

Small PLCs allow about five sessions, and keep one that was not closed until it times out. So after
a lost connection the old session is taken up again, and a new one is the last resort.
"""

import threading
import time
from collections.abc import Coroutine, Iterator
from contextlib import closing, contextmanager
from math import inf
from typing import Any, TypeVar

from asyncua.client.client import Client
from asyncua.ua.uaerrors import UaError

from plc_adapters.interface import RefusedError, RejectedError
from plc_adapters.loop_thread import LoopThread
from plc_adapters.opcua import handshake
from plc_adapters.opcua.certificates import Certificate
from plc_adapters.opcua.session import UaSession
from plc_adapters.opcua.target import Login, Target

T = TypeVar("T")

LOGIN_PAUSE_S = 300.0
"""How long a refused login is left untried. A try at each poll would soon lock the account."""
_RENEW_AT = 0.75
"""The part of a channel's or a session's lifetime after which it is not relied on."""

_shared: dict[Target, "Connection"] = {}
_shared_lock = threading.Lock()


class Connection:
    """Implements `plc_adapters.opcua.services.Server`. Get one from `share`, and close it once."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.users = 0
        self._thread = LoopThread(f"opcua {target.url}")
        # Every failure reaches the caller. asyncio would log a late reply's failure as well.
        self._thread.loop.set_exception_handler(lambda *_: None)
        self._lock = threading.Lock()
        self._client: Client | None = None
        self._session: UaSession | None = None
        self._timeout_s = 0.0
        self._used_s = self._keyed_s = 0.0
        self._refusal: tuple[Login | None, float, str] = (None, -inf, "")

    @contextmanager
    def turn(self, timeout_s: float) -> Iterator[UaSession]:
        with self._lock:
            self._timeout_s = timeout_s
            session = self._run(self._open())
            session.timeout_s = timeout_s
            yield session
            self._used_s = time.monotonic()

    def hang_up(self) -> None:
        with self._lock:
            if self._client and handshake.transport_of(self._client):
                self._thread.run(handshake.end_session(self._client, self._timeout_s))
                self._client = self._session = None

    def close(self) -> None:
        with _shared_lock:
            self.users -= 1
            if self.users:
                return
            del _shared[self.target]
        self.hang_up()
        self._thread.close()

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        try:
            return self._thread.run(work)
        except RefusedError:
            raise
        except Exception as error:
            self._session = None
            if self._client:
                self._thread.run(handshake.cut_off(self._client))
            raise handshake.link_error(self.target, error, self._timeout_s) from error

    async def _open(self) -> UaSession:
        client, now_s = self._client, time.monotonic()
        if client and self._session and handshake.transport_of(client):
            is_in_use = now_s - self._used_s < _RENEW_AT * client.session_timeout / 1000
            if is_in_use and await self._renew_keys(client):
                return self._session
        self._client = client = await self._connect()
        self._used_s = self._keyed_s = time.monotonic()
        self._session = UaSession(client, self._run, self._timeout_s)
        await self._session.learn_limits()
        return self._session

    async def _renew_keys(self, client: Client) -> bool:
        """Returns whether the channel is still good."""
        age = (time.monotonic() - self._keyed_s) / (client.secure_channel_timeout / 1000)
        if _RENEW_AT <= age < 1:
            await client.open_secure_channel(renew=True)
            self._keyed_s = time.monotonic()
        return age < 1

    async def _connect(self) -> Client:
        login = self.target.read_login()
        refused, until_s, reason = self._refusal
        if login == refused and time.monotonic() < until_s:
            raise RejectedError(reason)
        if self._client and await self._resume(self._client, login):
            return self._client
        self._client = None
        try:
            return await handshake.new_session(self.target, login, self._timeout_s)
        except handshake.LoginRefusedError as refusal:
            if login:
                self._refusal = (login, time.monotonic() + LOGIN_PAUSE_S, str(refusal))
            raise

    async def _resume(self, client: Client, login: Login | None) -> bool:
        """Returns False if the session is gone. While it may still be there, a failure raises."""
        await handshake.cut_off(client)
        if time.monotonic() - self._used_s > client.session_timeout / 1000:
            return False
        try:
            await handshake.open_channel(client, self._timeout_s)
        except (TimeoutError, ConnectionRefusedError):
            raise
        except Exception:
            # A server with a new certificate hangs up on the old one, as a broken tunnel does.
            await handshake.cut_off(client)
            if await handshake.has_new_certificate(client, self.target, self._timeout_s):
                return False
            raise
        try:
            await handshake.activate(client, login)
        except UaError:
            await handshake.end_session(client, self._timeout_s)
            return False
        return True


def share(target: Target) -> Connection:
    with _shared_lock:
        if target not in _shared:
            _shared[target] = Connection(target)
        _shared[target].users += 1
        return _shared[target]


def server_certificates(target: Target, timeout_s: float) -> list[Certificate]:
    """Those that the server shows on its secure endpoints: nearly always one. Raises LinkError."""
    with closing(LoopThread("opcua discovery")) as thread:
        try:
            offers = thread.run(handshake.endpoints_of(target, timeout_s))
        except Exception as error:
            raise handshake.link_error(target, error, timeout_s) from error
    current = [policy.URI for policy in handshake.POLICIES]
    secure = (each for each in offers if each.SecurityPolicyUri in current)
    return list(dict.fromkeys(handshake.certificate_of(target, each) for each in secure))
