"""Keeps the tokens in memory, so that signing in works while the database does not."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from service.store.database import Store, StoreError
from service.store.tokens import Token, digest_of, list_tokens

REFRESH_S = 0.5  # The longest that a revoked token goes on working.
MIN_INTERVAL_S = 0.02  # Between two reads, however many unknown tokens arrive.
MAX_WAIT_S = 0.3


class TokenCache:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._tokens: dict[str, Token] = {}
        self._refreshed_at_s = 0.0
        self._wanted = Event()
        self._refresh()

    def find(self, secret: str) -> Token | None:
        return self._tokens.get(digest_of(secret))

    async def await_refresh(self) -> None:
        """Wait up to MAX_WAIT_S for a read of the database that began after this call."""
        asked_s = time.monotonic()
        self._wanted.set()
        for _ in range(round(MAX_WAIT_S / MIN_INTERVAL_S)):
            await asyncio.sleep(MIN_INTERVAL_S)
            if self._refreshed_at_s >= asked_s:
                return

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        stop = Event()
        thread = Thread(target=self._refresh_until, args=(stop,), name="tokens", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            self._wanted.set()
            thread.join(1)

    def _refresh_until(self, stop: Event) -> None:
        while not stop.wait(MIN_INTERVAL_S):
            self._wanted.clear()
            self._refresh()
            self._wanted.wait(REFRESH_S)

    def _refresh(self) -> None:
        began_s = time.monotonic()
        with suppress(StoreError):  # Keep the old tokens. The recorder reports the outage.
            self._tokens = {t.digest: t for t in list_tokens(self._store) if not t.revoked_at}
        self._refreshed_at_s = began_s
