"""The field, and the simulator, over OPC UA."""

import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from asyncua import Client, ua
from asyncua.server.address_space import AttributeService

from plc_adapters.opcua import session as requests
from plc_adapters.opcua.browsing import browse
from plc_adapters.opcua.connection import share
from plc_adapters.opcua.services import Value
from service.clock import SimulatedClock
from service.errors import InputError
from service.field.drivers import driver_for
from service.field.live_check import check_live
from service.field.plc_field import PlcField
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import parse_plant
from tests.field.rig import START, rig
from tests.plant.test_opcua_keys import PLANT

TEXT = PLANT.replace(':4840"', ':0"\nsecurity = "none"\ntimeout_s = 20')


@pytest.fixture
def r():
    with rig(parse_plant(TEXT)) as running:
        yield running


def test_readings_commands_and_the_heartbeat_pass(r):
    assert r.values()["T.volume"] == pytest.approx(400)
    r.hold_control(10)
    assert r.field.read().polls["works"].beat_s is not None
    assert r.field.write("P", True).outcome == "confirmed"
    r.hold_control(10)
    assert (r.values()["P.running"], r.values()["P.fault"]) == (1, 0)
    r.plcs.simulator.drives["P"].faulted = True
    r.hold_control(10)
    assert (r.values()["P.running"], r.values()["P.fault"]) == (0, 1)


def test_a_rebooted_plc_is_read_again_in_a_new_session(r):
    r.hold_control(10)
    r.plcs.simulator.plcs["works"].forced["T.level"] = Value(12.0, "Float", "UncertainSubNormal")
    r.plcs.reboot("works")
    reading = r.read_until(lambda s: s.readings["T.volume"].value is None).readings["T.volume"]
    assert (reading.quality, reading.reason[-18:]) == ("bad", "UncertainSubNormal")
    assert r.plcs.in_control == {"works": False}


def test_a_server_that_does_not_declare_its_limit_is_asked_for_less(r, monkeypatch):
    def read_three_at_most(service, parameters, user):
        if len(parameters.NodesToRead) > 3:
            raise ua.uaerrors.BadTooManyOperations
        return read(service, parameters, user)

    read = AttributeService.read
    monkeypatch.setattr(AttributeService, "read", read_three_at_most)
    assert None not in r.values().values()


def test_a_reply_with_too_few_values_is_not_believed(r, monkeypatch):
    r.field.read()
    read = AttributeService.read
    monkeypatch.setattr(AttributeService, "read", lambda *a, **more: read(*a, **more)[1:])
    assert "cannot be trusted" in r.field.read().links[0].reason


def test_a_namespace_that_moves_within_a_session_costs_one_poll(r, monkeypatch):
    def swapped(service, parameters, user):
        values = read(service, parameters, user)
        if parameters.NodesToRead[-1].NodeId == ua.NodeId(2255):
            uris = values[-1].Value.Value
            values[-1] = ua.DataValue(ua.Variant([*uris[:2], *uris[:1:-1]]))
        return values

    r.field.read()
    read = AttributeService.read
    monkeypatch.setattr(AttributeService, "read", swapped)
    assert "renumbered its namespaces" in r.field.read().links[0].reason
    snapshot = r.read_until(lambda each: each.links[0].up)
    assert "and is now urn:works" in snapshot.readings["T.volume"].reason


@pytest.mark.parametrize(
    ("reply", "reason"),
    [(None, "no reply"), (b"", "was lost"), (b"HTTP/1.1 400 Bad Request\r\n\r\n", "opc.tcp://")],
)
def test_something_that_is_no_opc_ua_server_is_a_link_that_is_down(reply, reason):
    def answer():
        line, _ = listener.accept()
        with line:
            line.recv(999)
            line.recv(999) if reply is None else line.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        pool.submit(answer)
        text = TEXT.replace(':0"', f':{listener.getsockname()[1]}"').replace("_s = 20", "_s = 1")
        with PlcField(parse_plant(text), SimulatedClock(START), patience_s=20) as field:
            assert reason in field.read().links[0].reason


def test_the_live_check_fails_on_a_command_that_could_not_be_written(r):
    assert check_live(r.plcs.plant).passed
    text = TEXT.replace(':0"', f':{r.plcs.addresses["works"].rpartition(":")[2]}"')
    text = text.replace("nsu=urn:works;s=run", "ns=2;s=T.level").replace('s=T.level",', 's=word",')
    found = check_live(parse_plant(text))
    rows = {row.signal: row for row in found.tags}
    assert (rows["works.heartbeat"].type, rows["works.heartbeat"].writable) == ("Int16", True)
    assert [name for name, row in rows.items() if row.write_fault] == ["P.command"]
    assert not found.passed
    assert r.plcs.writes == r.plcs.heartbeats == []


def test_a_long_folder_is_browsed_page_by_page(r, monkeypatch):
    monkeypatch.setattr(requests, "_CHILDREN_AT_ONCE", 1)
    with closing(share(driver_for(r.plcs.plant, "works").target)) as server, server.turn(20) as s:
        names = [each.name for each in browse(s, 0, "i=85", 2, 100)]
        assert names == ["works", "works.heartbeat", "P.running", "P.command", "T.level"]
        assert len(list(browse(s, 1, "s=plcs.works", 1, 1))) == 2


def test_another_client_can_subscribe_to_the_simulator_but_not_write_with_a_timestamp(r):
    async def visit():
        async with Client(r.plcs.addresses["works"], timeout=20, watchdog_intervall=20) as client:
            with pytest.raises(ua.uaerrors.BadWriteNotSupported):
                await client.get_node("ns=2;i=7").write_value(1, ua.VariantType.Int16)
            async with await client.create_subscription(50) as changes:
                await changes.subscribe_data_change(client.get_node("ns=2;s=T.level"))
                first = await anext(changes)
                r.advance(3600)
                return first.value, (await anext(changes)).value

    assert asyncio.run(visit()) == (12, pytest.approx(13, abs=0.01))


def test_the_simulator_names_a_port_that_is_taken(r):
    with pytest.raises(InputError, match=r"plcs\.works cannot be simulated on 127.* a free port"):
        SimulatedPlcs(r.plcs.plant, START)
