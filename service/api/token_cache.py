"""Keeps the tokens in memory, so that signing in works while the database does not."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from service.store.database import Store, StoreError
from service.store.tokens import Token, digest_of, list_tokens

REFRESH_S = 0.5
LEAST_GAP_S = 0.02
LONGEST_WAIT_S = 0.3


class Keyring:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._tokens: dict[str, Token] = {}
        self._looked_at_s = 0.0
        self._wanted = Event()
        self._look()

    def known(self, secret: str) -> Token | None:
        return self._tokens.get(digest_of(secret))

    async def catch_up(self) -> None:
        """Wait, but never for long, for a look at the database that began after this call."""
        asked_s = time.monotonic()
        self._wanted.set()
        for _ in range(round(LONGEST_WAIT_S / LEAST_GAP_S)):
            await asyncio.sleep(LEAST_GAP_S)
            if self._looked_at_s >= asked_s:
                return

    @contextmanager
    def kept_fresh(self) -> Iterator[None]:
        stop = Event()
        thread = Thread(target=self._watch, args=(stop,), name="tokens", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            self._wanted.set()
            thread.join(1)

    def _watch(self, stop: Event) -> None:
        while not stop.wait(LEAST_GAP_S):
            self._wanted.clear()
            self._look()
            self._wanted.wait(REFRESH_S)

    def _look(self) -> None:
        began_s = time.monotonic()
        with suppress(StoreError):  # The last look stands, and the recorder reports the outage.
            self._tokens = {t.digest: t for t in list_tokens(self._store) if not t.revoked_at}
        self._looked_at_s = began_s
