import csv
import math
import re
import shutil
import socket
import struct
import subprocess
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace
from zlib import crc32

import pytest

from service.cli.registers import registers
from service.control.records import Alarm, ControlMode, Cycle, Severity
from service.control.status import standby_status
from service.errors import InputError
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Plan, Rung
from service.scada import layout, server
from service.scada.server import StatusServer
from tests.needs import need
from tests.plants import example, utc

NOW = utc("2026-01-12T12:00Z")
HOUR = timedelta(hours=1)
PLANT = example()


def standby(plant=PLANT):
    return SimpleNamespace(plant=plant, status=lambda: standby_status(plant, NOW))


def leader():
    blank, start = standby().status(), NOW - HOUR / 2
    edges = (start, start + 3 * HOUR, start + 24 * HOUR)
    plan = Plan(edges, 1, {}, {}, {"T1": 100}, {"T1": (400, 610)}, {}, {}, 0, 0)
    status = replace(
        blank,
        standby=False,
        ready=True,
        mode=ControlMode.AUTO,
        polled_at=NOW,
        tanks=(replace(blank.tanks[0], volume_m3=123.5), *blank.tanks[1:]),
        pumps=(replace(blank.pumps[0], on=True, out="hand"), *blank.pumps[1:]),
        alarms=(
            Alarm(PLANT.name, "plan.limit", "T1", Severity.WARNING, "Low.", NOW),
            Alarm(PLANT.name, "some.other", "", Severity.WARNING, "New.", NOW),
        ),
        actions=(Action("P1", False, NOW + HOUR, True, "full"),),
        last_cycle=Cycle(
            PLANT.name, start, "", ControlMode.AUTO, Rung.PENALTY, "", 1, {}, plan, ""
        ),
    )
    return SimpleNamespace(plant=PLANT, status=lambda: status)


@pytest.fixture
def port():
    with closing(StatusServer({"a": leader(), "b": standby()}, "127.0.0.1", 0)) as served:
        yield served.port


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=20)


def ask(link, request, unit=1):
    link.sendall(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
    return link.recv(300)[7:]


def read(port, address, form, unit=1):
    with connect(port) as link:
        request = struct.pack(">BHH", 4, address, struct.calcsize(f">{form}") // 2)
        return struct.unpack(f">{form}", ask(link, request, unit)[2:])


def test_the_map_is_pinned(capsys):
    registers("three-tanks")
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))
    at = {name: int(address) for address, _, name, *_ in rows[1:]}
    names = ("mode", "alarms_0", "P1.running", "P2.next_start", "T2.volume_24h", "V2.open")
    assert [at[name] for name in names] == [2, 22, 1000, 1020, 33032, 57004]
    assert crc32(repr([row[:4] for row in rows]).encode()) == 0xE1F62D53
    assert crc32(" ".join(layout.ALARM_CODES[:24]).encode()) == 0xFBC92232


def test_every_documented_alarm_has_a_bit_and_the_manual_lists_it():
    docs = Path(__file__).parents[2] / "docs"
    codes = set(re.findall(r"`([a-z]+\.[a-z_]+)`", (docs / "faults.md").read_text("utf-8")))
    assert codes <= set(layout.ALARM_CODES)
    manual = (docs / "scada.md").read_text("utf-8")
    for number, code in enumerate(layout.ALARM_CODES):
        assert f" {number % layout.BITS_A_WORD} `{code}`" in manual


def test_1500_pumps_fit_and_move_nothing_else():
    big = replace(PLANT, pumps=PLANT.pumps | {f"Q{n}": PLANT.pumps["P1"] for n in range(1500)})
    assert set(layout.register_map(PLANT)) < set(layout.register_map(big))
    with closing(StatusServer({"big": standby(big)}, "127.0.0.1", 0)) as served:
        assert read(served.port, 15, "H") == (1503,)


def test_the_registers_hold_the_status(port):
    assert read(port, 0, "6H") == (1, 1, 2, 1, 0, 0)
    assert read(port, 8, "3IH") == (1800, 0, NOW.timestamp(), 1)
    assert read(port, 20, "4H") == (2, 0b1101, 0, 0b10)
    stop = (NOW + HOUR).timestamp()
    assert read(port, 1000, "4H2I2H") == (1, 0xFFFF, 2, 0, 0xFFFFFFFF, stop, 0xFFFF, 1)
    assert read(port, 33000, "7f") == (123.5, 250, 350, 415, 455, 495, 610)


def test_what_a_standby_does_not_know_is_never_zero(port):
    assert read(port, 2, "5H", unit=2) == (0xFFFF, 0, 0, 1, 0xFFFF)
    assert read(port, 20, "3H", unit=2) == (0xFFFF, 0x8000, 0x8000)
    assert read(port, 1000, "4H", unit=2) == (0xFFFF,) * 4
    assert all(map(math.isnan, read(port, 33000, "7f", unit=2)))


def test_writes_and_bad_reads_get_exceptions(port):
    with connect(port) as link:
        for function in (5, 6, 15, 16, 22, 23):
            assert ask(link, bytes((function, 0, 2, 0, 1))) == bytes((function | 0x80, 1))
        assert ask(link, b"\x03\xff\xff\x00\x02") == b"\x83\x02"
        assert ask(link, b"\x03\x00\x00\x00\x7e") == ask(link, b"\x03") == b"\x83\x03"
        assert ask(link, b"\x03\x00\x00\x00\x01", unit=3) == b"\x83\x0a"


@pytest.mark.parametrize("unit", [0, 255])
def test_units_0_and_255_reach_the_only_plant_and_none_of_several(port, unit):
    with closing(StatusServer({"a": leader()}, "127.0.0.1", 0)) as served:
        assert read(served.port, 33000, "f", unit) == (123.5,)
        with connect(served.port) as link:
            assert ask(link, b"\x03\x00\x00\x00\x01", unit=2) == b"\x83\x0a"
            link.sendall(struct.pack(">HHHBBHH", 7, 0, 6, unit, 3, 0, 1))
            assert link.recv(300)[6] == unit
    with connect(port) as link:
        assert ask(link, b"\x03\x00\x00\x00\x01", unit) == b"\x83\x0a"


def test_mbpoll_reads_the_same_from_both_tables_and_cannot_write(port):
    mbpoll = [need(shutil.which("mbpoll"), "mbpoll"), "-1", "-0", "-B", "-o", "9", "-p", str(port)]

    def run(*arguments):
        return subprocess.run([*mbpoll, *arguments], capture_output=True, text=True, timeout=30)

    for table in ("3:float", "4:float"):
        assert "123.5" in run("-t", table, "-r", "33000", "127.0.0.1").stdout
    assert "Illegal function" in run("-t", "4", "-r", "2", "127.0.0.1", "0").stderr


def test_the_alive_counter_moves_only_when_the_cache_expires(port, monkeypatch):
    monkeypatch.setattr(server, "CACHE_S", 1e6)
    assert read(port, 1, "H") == read(port, 1, "H") == (1,)
    monkeypatch.setattr(server, "CACHE_S", 0)
    assert read(port, 1, "H") == (2,)


def test_silent_connections_make_room_before_one_that_polls(port):
    with ExitStack() as stack:
        scada = stack.enter_context(connect(port))
        version = ask(scada, b"\x03\x00\x00\x00\x01")
        silent = [stack.enter_context(connect(port)) for _ in range(server.MAX_CONNECTIONS)]
        assert silent[0].recv(1) == b""
        assert ask(scada, b"\x03\x00\x00\x00\x01") == version == b"\x03\x02\x00\x01"


def test_a_busy_port_is_an_input_error(port):
    with pytest.raises(InputError, match="--scada-port"):
        StatusServer({}, "127.0.0.1", port)
