"""The wire format, against a client that shares no code with ours."""

import re
import shutil
import subprocess
from typing import get_args

import pytest

from plc_adapters.interface import Kind
from plc_adapters.modbus.client import ModbusClient
from plc_adapters.modbus.tags import ModbusTag, Table
from tests.needs import need
from tests.plc_adapters.modbus.bench import bench, serial_line, write

MBPOLL_TABLES = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}
NUMBERS = pytest.mark.parametrize(
    ("data_type", "kind", "value"),
    [("float32", "float", 123.456), ("int32", "int", -123456789)],
)
# mbpoll sends the low word first unless it is given -B.
WORD_ORDERS = pytest.mark.parametrize(("order", "flags"), [("ABCD", ["-B"]), ("CDAB", [])])


def run(*arguments):
    command = [need(shutil.which("mbpoll"), "mbpoll"), "-1", "-o", "5", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
    return re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)


def mbpoll(plc, *flags, write=()):
    endpoint = plc.device.endpoint
    return run("-0", "-p", endpoint.port, *flags, endpoint.host, "--", *write)


@NUMBERS
@WORD_ORDERS
def test_32_bit_values_cross_in_both_directions(data_type, kind, value, order, flags):
    tag = ModbusTag("x", "holding", 10, data_type, order=order)
    where = [*flags, "-t", f"4:{kind}", "-r", 10]
    with bench([tag]) as plc, ModbusClient(plc.device) as client:
        write(client, tag, value)
        assert float(mbpoll(plc, *where)[0]) == pytest.approx(value)
        mbpoll(plc, *where, write=[-value])
        assert client.read(tag).value == pytest.approx(-value)


@pytest.mark.parametrize(
    ("order", "words"), [("BADC", ["0xF642", "0x79E9"]), ("DCBA", ["0x79E9", "0xF642"])]
)
def test_byte_swapped_floats_cross_in_both_directions(order, words):
    tag = ModbusTag("x", "holding", 0, "float32", order=order)
    with bench([tag]) as plc, ModbusClient(plc.device) as client:
        mbpoll(plc, "-t", "4:hex", "-r", 0, write=words)
        assert client.read(tag).value == pytest.approx(123.456)
        write(client, tag, 0)
        write(client, tag, 123.456)
        assert mbpoll(plc, "-t", "4:hex", "-r", 0, "-c", 2) == words


def test_the_four_tables_are_separate_and_bits_keep_their_order():
    values = {
        "coil": [1, 0, 0, 1, 1, 0, 1, 0, 0, 1],
        "discrete": [0, 1, 1, 1, 0, 0, 0, 0, 1, 0],
        "input": list(range(100, 110)),
        "holding": list(range(200, 210)),
    }
    tags = {
        ModbusTag("x", t, 5 + i): value
        for t in get_args(Table)
        for i, value in enumerate(values[t])
    }
    with bench(tags) as plc:
        for tag, value in tags.items():
            plc.set(tag, value)
        for table, code in MBPOLL_TABLES.items():
            assert list(map(int, mbpoll(plc, "-t", code, "-r", 5, "-c", 10))) == values[table]


def test_coils_and_register_bits_cross_in_both_directions():
    coils = [ModbusTag(f"c{i}", "coil", i, kind=Kind.STATE) for i in range(10)]
    bit = ModbusTag("bit", "holding", 0, kind=Kind.STATE, bit=9)
    pattern = [1, 1, 0, 1, 0, 0, 0, 0, 1, 0]
    with bench([*coils, bit]) as plc, ModbusClient(plc.device, coils) as client:
        mbpoll(plc, "-t", 0, "-r", 0, write=pattern)
        assert [each.value for each in client.poll().values()] == pattern
        write(client, coils[9], True)
        assert mbpoll(plc, "-t", 0, "-r", 9) == ["1"]
        mbpoll(plc, "-t", 4, "-r", 0, write=[3])
        write(client, bit, True)
        assert mbpoll(plc, "-t", "4:hex", "-r", 0) == ["0x0203"]


def test_rtu_frames_cross_a_serial_line_in_both_directions():
    tag = ModbusTag("x", "holding", 0)
    with bench([tag], rtu=True) as plc, serial_line(plc.device.endpoint) as path:
        rtu = ["-m", "rtu", "-P", "none", "-0", "-t", 4, "-r", 0, path]
        with ModbusClient(plc.device) as client:
            run(*rtu, 1234)
            assert client.read(tag).value == 1234
            write(client, tag, 4321)
            assert run(*rtu) == ["4321"]
