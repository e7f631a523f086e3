from contextlib import ExitStack, contextmanager

import httpx
import pytest

from service.api.access import AccessPolicy
from service.api.app import create_app
from service.api.server import WebServer
from service.store.tokens import Role, create_token
from tests.plants import example
from tests.rig import rig


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with rig(example(), "2026-01-12T12:00+01:00", tmp_path_factory.mktemp("api")) as running:
        yield running


@pytest.fixture(scope="module")
def bearer(running):
    """By role, the headers of a token that is named after it."""
    store, now = running.site.store, running.clock.now()
    return {r: {"Authorization": f"Bearer {create_token(store, r, r, now)}"} for r in Role}


@pytest.fixture
def serve(running, bearer):
    """Starts an API of the test's own over the shared plant, and gives a client for it."""

    @contextmanager
    def served(router=None, tls=None, verify=False, root_path=None, **policy):
        site = running.site
        app = create_app(
            site.runners,
            site.store,
            site.recorder,
            running.clock,
            AccessPolicy(**policy),
            root_path,
        )
        if router:
            app.include_router(router)
        web = WebServer(app, "127.0.0.1", 0, tls)
        web.start()
        try:
            with httpx.Client(base_url=web.url, verify=verify, timeout=30) as client:
                yield client
        finally:
            web.stop()

    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(served(*arguments, **options))
