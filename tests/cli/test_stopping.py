import signal
from threading import Timer

import pytest

from service.cli.stopping import STOP_SIGNALS, until_stopped


@pytest.fixture(autouse=True)
def own_handlers(monkeypatch):
    monkeypatch.setattr("service.cli.stopping.set_up_logging", lambda _: None)
    usual = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    yield
    for number, handler in usual.items():
        signal.signal(number, handler)


@pytest.mark.parametrize(
    "name", [n for n in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, n)]
)
def test_a_signal_that_arrives_on_another_thread_ends_the_wait(name):
    """That is how Windows delivers each one, and it does not wake a thread that waits on a lock."""
    with until_stopped() as stop:
        assert not stop.wait(0)
        Timer(0.05, signal.raise_signal, [getattr(signal, name)]).start()
        assert stop.wait()
