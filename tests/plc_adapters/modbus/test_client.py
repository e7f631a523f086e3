from contextlib import ExitStack
from dataclasses import replace

import pytest

from plc_adapters.interface import Kind, LinkError, Quality, RefusedError
from plc_adapters.modbus.client import ModbusClient, Signature
from plc_adapters.modbus.connection import release, share
from plc_adapters.modbus.device import SerialEndpoint
from plc_adapters.modbus.tags import ModbusTag
from plc_adapters.simulator.server import LinkFault
from tests.plc_adapters.modbus.bench import bench, serial_line, write

COIL = ModbusTag("coil", "coil", 0, kind=Kind.STATE)
DISCRETE = ModbusTag("discrete", "discrete", 0, kind=Kind.STATE)
WORD = ModbusTag("word", "holding", 0)
FLOAT = ModbusTag("float", "holding", 1, "float32", order="CDAB")
INPUT = ModbusTag("input", "input", 0, "int32")
BIT = ModbusTag("bit", "holding", 0, kind=Kind.STATE, bit=4)
TAGS = [COIL, DISCRETE, WORD, FLOAT, INPUT]
either_framing = pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])


@pytest.mark.parametrize("protocol", ["tcp", "rtu-over-tcp", "serial"])
def test_all_four_tables_work_over_each_protocol(protocol):
    with bench(TAGS, rtu=protocol != "tcp") as plc, ExitStack() as stack:
        device = plc.device
        if protocol == "serial":
            path = stack.enter_context(serial_line(device.endpoint))
            device = replace(device, endpoint=SerialEndpoint(path, parity="none"))
        client = stack.enter_context(ModbusClient(device, TAGS))
        plc.set(INPUT, -70000)
        assert write(client, COIL, True).value == 1
        assert write(client, WORD, 7).value == 7
        assert write(client, FLOAT, 3.5).raw == (0, 0x4060)
        values = {name: sample.value for name, sample in client.poll().items()}
    assert values == {"coil": 1, "discrete": 0, "word": 7, "float": 3.5, "input": -70000}


@pytest.mark.parametrize(("setting", "used"), [("single", [5, 6]), ("multiple", [15, 16])])
def test_a_device_gets_only_the_write_functions_that_it_has(setting, used):
    with bench(TAGS, write_function=setting) as plc, ModbusClient(plc.device) as client:
        assert (write(client, COIL, True).value, write(client, WORD, 9).value) == (1, 9)
    assert plc.functions[::2] == used


def test_a_refused_write_raises_and_keeps_the_connection():
    with bench(TAGS, write_function="multiple") as plc:
        with ModbusClient(replace(plc.device, write_function="any")) as client:
            with pytest.raises(RefusedError, match="illegal function"):
                write(client, WORD, 9)
            assert client.read(WORD).value == 0
        assert plc.servers.accepted == 1


@either_framing
@pytest.mark.parametrize(("how", "used"), [("read-modify-write", [3, 6, 3]), ("mask", [22, 3])])
def test_writing_a_bit_keeps_the_rest_of_its_register(how, used, rtu):
    with bench(TAGS, bit_write=how, rtu=rtu) as plc, ModbusClient(plc.device) as client:
        plc.set(WORD, 0x8001)
        client.read(WORD)  # The first reply on an RTU line rules out an echo.
        plc.functions.clear()
        assert write(client, BIT, True).raw == (0x8011,)
        assert plc.functions == used
        assert write(client, BIT, False).raw == (0x8001,)


def test_one_missing_address_costs_only_its_own_tag():
    tags = [ModbusTag(f"r{i}", "input", i) for i in range(8)]
    with bench(tags[:5] + tags[6:]) as plc, ModbusClient(plc.device, tags) as client:
        samples = client.poll()
    assert [name for name, each in samples.items() if each.quality is Quality.BAD] == ["r5"]
    assert samples["r5"].value is None and "illegal address" in samples["r5"].reason


def test_reads_keep_to_the_devices_block_size():
    tags = [ModbusTag(f"r{i}", "input", i) for i in range(8)]
    with (
        bench(tags, max_registers=3) as plc,
        ModbusClient(plc.device, tags) as client,
    ):
        assert all(each.quality is Quality.GOOD for each in client.poll().values())
    assert plc.functions == [4, 4, 4]


@either_framing
@pytest.mark.parametrize(
    "fault",
    [
        LinkFault(silent=True),
        LinkFault(reset=True),
        LinkFault(exception_code=11),
        LinkFault(garble=lambda reply: b"\x03\x02\x00\x01"),
        LinkFault(garble=lambda reply: b"\x04" + reply[1:]),
        LinkFault(garble=lambda reply: reply[:-1]),
        LinkFault(garble=lambda reply: reply[:1]),
        LinkFault(garble=lambda reply: b"\x83"),
        LinkFault(garble=lambda reply: b"\x63junk"),
    ],
    ids=["silent", "reset", "gateway", "short", "function", "cut", "bare", "no-code", "junk"],
)
def test_a_reply_that_cannot_be_trusted_fails_the_poll_and_the_next_one_works(fault, rtu):
    with bench(TAGS, rtu=rtu) as plc:
        plc.set(FLOAT, 2.5)
        plc.unit.fault = fault
        hasty = ModbusClient(replace(plc.device, timeout_s=0.05), [WORD, FLOAT])
        with hasty, ModbusClient(plc.device, [WORD, FLOAT]) as patient:
            with pytest.raises(LinkError):
                hasty.poll()
            plc.unit.fault = LinkFault()
            assert patient.poll()["float"].value == 2.5


@pytest.mark.parametrize("tag", [COIL, WORD, FLOAT, BIT], ids=lambda tag: tag.name)
def test_a_write_with_the_wrong_echo_is_not_a_success(tag):
    with bench(TAGS, bit_write="mask") as plc, ModbusClient(plc.device) as client:
        plc.unit.fault = LinkFault(garble=lambda reply: reply[:1] + b"\x00\x63" + reply[3:])
        with pytest.raises(LinkError, match="does not fit"):
            write(client, tag, 1)
    assert len(plc.functions) == 1


def test_an_unanswered_write_is_sent_only_once():
    with bench(TAGS) as plc, ModbusClient(plc.device) as patient:
        plc.unit.fault = LinkFault(delay_s=60)
        with ModbusClient(replace(plc.device, timeout_s=0.1)) as hasty, pytest.raises(LinkError):
            write(hasty, WORD, 5)
        plc.unit.fault = LinkFault()
        assert patient.read(WORD).value == 5
    assert plc.functions == [6, 3]


@pytest.mark.parametrize("protocol", ["rtu-over-tcp", "serial"])
def test_a_late_rtu_reply_never_answers_the_next_request(protocol):
    tags = [ModbusTag(f"r{i}", "holding", i) for i in (100, 200, 300)]
    with bench(tags, rtu=True, timeout_s=0.4) as plc, ExitStack() as stack:
        device = plc.device
        if protocol == "serial":
            path = stack.enter_context(serial_line(device.endpoint))
            device = replace(device, endpoint=SerialEndpoint(path, parity="none"))
        client = stack.enter_context(ModbusClient(device))
        for tag in tags:
            plc.set(tag, tag.address)
        plc.unit.fault = LinkFault(delay_s=0.6)
        with pytest.raises(LinkError):
            client.read(tags[0])
        plc.unit.fault = LinkFault(delay_s=0.15)
        assert [client.read(tag).value for tag in tags[1:] * 2] == [200, 300] * 2


def test_a_connection_dropped_between_polls_costs_no_poll():
    with bench(TAGS) as plc, ModbusClient(plc.device, TAGS) as client:
        client.poll()
        plc.servers.hang_up()
        assert client.poll()["word"].quality is Quality.GOOD
        assert plc.servers.accepted == 2


def test_a_wrong_signature_discards_the_whole_poll():
    with (
        bench(TAGS) as plc,
        ModbusClient(plc.device, TAGS, signature=Signature(WORD, 77)) as client,
    ):
        with pytest.raises(LinkError, match="should be 77, but it holds 0"):
            client.poll()
        plc.set(WORD, 77)
        assert len(client.poll()) == len(TAGS)


def test_devices_at_one_endpoint_share_a_connection_until_the_last_is_closed():
    with bench(TAGS) as plc, ModbusClient(replace(plc.device, device_id=2), TAGS) as second:
        with ModbusClient(plc.device, TAGS) as first:
            first.poll()
            second.poll()
        second.poll()
        assert plc.servers.accepted == 1
        other_framing = replace(plc.device.endpoint, rtu=True)
        with pytest.raises(ValueError, match="another protocol"):
            ModbusClient(replace(plc.device, endpoint=other_framing))


def test_each_pause_is_taken_at_its_moment(monkeypatch):
    slept = []
    monkeypatch.setattr("plc_adapters.modbus.connection.time.sleep", slept.append)
    pauses = {"connect_pause_s": 100, "request_pause_s": 200, "reconnect_pause_s": 300}
    with bench(TAGS, **pauses) as plc, ModbusClient(plc.device) as client:
        plc.unit.fault = LinkFault(reset=True)
        with pytest.raises(LinkError):
            client.read(WORD)
        plc.unit.fault = LinkFault()
        client.read(WORD)
    assert [round(each, -2) for each in slept] == [100, 200, 300, 100]


def test_a_missing_serial_port_is_named(tmp_path):
    with bench(TAGS) as plc:
        device = replace(plc.device, endpoint=SerialEndpoint(str(tmp_path / "tty")))
    with ModbusClient(device, TAGS) as client, pytest.raises(LinkError, match="tty: the port is"):
        client.poll()


def test_a_reply_is_timed_even_while_the_monotonic_clock_stands_still(monkeypatch):
    """On Windows it may do so for 16 ms."""
    with bench(TAGS) as plc:
        connection = share(plc.device.endpoint)
        with monkeypatch.context() as patch:
            patch.setattr("time.monotonic", lambda: 0.0)
            connection.read(plc.device, "holding", 0, 1)
        release(connection)
    assert connection.reply_s > 0
