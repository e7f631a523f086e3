from types import SimpleNamespace

import pytest


@pytest.fixture
def stopwatch(monkeypatch):
    """The webhooks look at their queues at once, and their time moves only with `now_s`."""
    watch = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr("service.scada.webhooks.BATCH_S", 0.01)
    monkeypatch.setattr("service.scada.webhooks.monotonic", lambda: watch.now_s)
    return watch
