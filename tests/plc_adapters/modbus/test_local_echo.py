"""An RS-485 adapter that hands back each request, on a socket and on a pseudo-terminal."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count

import pytest

from plc_adapters.interface import Kind, LinkError, RefusedError
from plc_adapters.modbus.client import ModbusClient
from plc_adapters.modbus.device import SerialEndpoint
from plc_adapters.modbus.tags import ModbusTag
from plc_adapters.simulator.server import LinkFault
from tests.plc_adapters.modbus.bench import bench, serial_line

COIL = ModbusTag("coil", "coil", 0, kind=Kind.STATE)
WORD = ModbusTag("word", "holding", 0)
BIT = ModbusTag("bit", "holding", 0, kind=Kind.STATE, bit=4)
FLOAT = ModbusTag("float", "holding", 1, "float32")
TAGS = [COIL, WORD, FLOAT]
# The request for these is also a well-formed reply, in which the coils 787 and 788 are on.
LOOKALIKES = [ModbusTag(f"c{n}", "coil", n, kind=Kind.STATE) for n in range(768, 792)]
DELIVERIES = {
    "apart": lambda echo, reply: [echo, reply],
    "joined": lambda echo, reply: [echo + reply],
    "straddling": lambda echo, reply: [echo[:3], echo[3:] + reply[:2], reply[2:]],
    "bytewise": lambda echo, reply: [bytes([byte]) for byte in echo + reply],
    "after-noise": lambda echo, reply: [b"\0" + echo, reply],
}
each_write = pytest.mark.parametrize("tag", [COIL, WORD, BIT, FLOAT], ids=lambda tag: tag.name)


@pytest.fixture(params=["socket", "pty"])
def connect(request):
    @contextmanager
    def client(device, tags=TAGS, *, local_echo, **settings):
        with ExitStack() as stack:
            endpoint = replace(device.endpoint, local_echo=local_echo)
            if request.param == "pty":
                path = stack.enter_context(serial_line(endpoint))
                endpoint = SerialEndpoint(path, parity="none", local_echo=local_echo)
            yield stack.enter_context(
                ModbusClient(replace(device, endpoint=endpoint, **settings), tags)
            )

    return client


@contextmanager
def adapter(device, deliver):
    """The device as it is reached through an adapter that cuts its bytes up as `deliver` does."""

    def carry():
        with suppress(OSError), server.accept()[0] as near:
            near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while request := near.recv(256):
                far.sendall(request)
                for piece in deliver(request, far.recv(256)):
                    near.sendall(piece)
                    time.sleep(0.005)

    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection((device.endpoint.host, device.endpoint.port)) as far,
    ):
        threading.Thread(target=carry, daemon=True).start()
        yield replace(device, endpoint=replace(device.endpoint, port=server.getsockname()[1]))


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_the_echo_is_dropped_however_it_arrives(connect, delivery):
    with (
        bench(TAGS, rtu=True, bit_write="mask") as plc,
        adapter(plc.device, DELIVERIES[delivery]) as device,
        connect(device, local_echo=True) as client,
    ):
        for tag, value in ((COIL, 1), (WORD, 7), (BIT, 1), (FLOAT, 3.5)):
            client.send(tag, value)
        values = {name: sample.value for name, sample in client.poll().items()}
    assert values == {"coil": 1, "word": 23, "float": 3.5}
    assert plc.functions == [5, 6, 22, 16, 1, 3]


@each_write
@pytest.mark.parametrize("local_echo", [True, False])
def test_an_echo_alone_never_acknowledges_a_write(connect, tag, local_echo):
    with bench(TAGS, rtu=True, echo=True, bit_write="mask") as plc:
        plc.unit.fault = LinkFault(silent=True)
        with (
            connect(plc.device, local_echo=local_echo, timeout_s=0.1) as client,
            pytest.raises(LinkError),
        ):
            client.send(tag, 1)


def test_a_refusal_after_the_echo_is_a_refusal(connect):
    with bench(TAGS, rtu=True, echo=True) as plc, connect(plc.device, local_echo=True) as client:
        plc.unit.fault = LinkFault(exception_code=2)
        with pytest.raises(RefusedError):
            client.send(WORD, 1)


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_an_echo_that_was_not_declared_names_the_setting(connect, delivery):
    with (
        bench(TAGS, rtu=True) as plc,
        adapter(plc.device, DELIVERIES[delivery]) as device,
        connect(device, local_echo=False) as client,
        pytest.raises(LinkError, match="set local_echo = true"),
    ):
        client.poll()


def test_a_declared_echo_that_does_not_come_names_the_setting(connect):
    with bench(TAGS, rtu=True) as plc:
        with (
            connect(plc.device, local_echo=True) as client,
            pytest.raises(LinkError, match="remove local_echo"),
        ):
            client.poll()
        with (
            connect(plc.device, local_echo=True, timeout_s=0.2) as client,
            pytest.raises(LinkError, match="local_echo"),
        ):
            client.send(COIL, 1)


def test_a_silent_device_behind_a_working_echo_is_not_blamed_on_the_setting(connect):
    with bench(TAGS, rtu=True, echo=True) as plc:
        plc.unit.fault = LinkFault(silent=True)
        with (
            connect(plc.device, local_echo=True, timeout_s=0.5) as client,
            pytest.raises(LinkError, match=r"no valid reply .* within 0\.5 s$"),
        ):
            client.poll()


def test_an_echo_that_looks_like_a_reply_gives_no_readings(connect):
    with bench(LOOKALIKES, rtu=True, echo=True) as plc:
        plc.unit.fault = LinkFault(silent=True)
        with (
            connect(plc.device, LOOKALIKES, local_echo=False, timeout_s=0.5) as client,
            pytest.raises(LinkError, match="set local_echo = true"),
        ):
            client.poll()


def test_a_reply_that_looks_like_an_echo_is_taken(connect):
    with bench(LOOKALIKES, rtu=True) as plc:
        plc.set(LOOKALIKES[19], 1)
        plc.set(LOOKALIKES[20], 1)
        with connect(plc.device, LOOKALIKES, local_echo=False) as client:
            assert [name for name, each in client.poll().items() if each.value] == ["c787", "c788"]


def test_a_line_is_checked_for_an_echo_only_once(connect):
    with bench(TAGS, rtu=True) as plc, connect(plc.device, local_echo=False) as client:
        for value in (1, 2, 3):
            client.send(WORD, value)
    assert plc.functions == [6, 3, 6, 6]


@pytest.mark.timeout(20)
def test_a_wait_for_a_reply_ends_although_the_clock_steps_back(connect, monkeypatch):
    with bench(TAGS, rtu=True) as plc:
        plc.unit.fault = LinkFault(silent=True)
        with connect(plc.device, local_echo=False, timeout_s=0.1) as client:
            monkeypatch.setattr(time, "time", count(2e9, -60).__next__)
            with pytest.raises(LinkError):
                client.poll()
            monkeypatch.undo()
