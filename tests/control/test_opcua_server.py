"""The whole service in auto against node-opcua, through the faults of a real server."""

import logging
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.errors import InputError
from service.plant.file.loader import parse_plant
from service.runtime.site import Site
from tests.control.waterworks import order
from tests.plants import utc
from tests.plc_adapters.opcua.node_server import OTHER, PLANT, NodeServer, introduce
from tests.rig import Rig

USER, PASSWORD = "works-operator", "open sesame"
NODES = {
    "level": {"type": "Float", "value": 5.5},
    "beat": {"type": "UInt16", "value": 0, "writable": True},
    "remote": {"type": "Boolean", "value": False},
    "P.run": {"type": "Int16", "value": 0, "writable": True},
    "P.running": {"type": "Boolean", "value": False},
}
TEXT = f"""
name = "works"
timezone = "UTC"
currency = "EUR"
tanks.T = {{ min_m3 = 1000, max_m3 = 9000, initial_m3 = 4000, area_m2 = 1000 }}
tariffs.flat.periods = [{{ price_per_kwh = 0.1 }}]
pumps.P = {{ to = "T", flow_m3h = 5, power_kw = 1, tariff = "flat" }}

[plcs.scada]
protocol = "opcua"
url = "URL"
login = "scada"
timeout_s = 20
heartbeat = {{ node = "nsu={PLANT};s=beat" }}
in_control = {{ node = "nsu={PLANT};s=remote" }}
tags.T.level = {{ node = "nsu={PLANT};s=level" }}
tags.P.command = {{ node = "nsu={PLANT};s=P.run" }}
tags.P.running = {{ node = "nsu={PLANT};s=P.running" }}
"""


class Outside:
    """Stands in for the simulator, since this PLC keeps its own time."""

    def __init__(self, plant):
        self.plant = plant

    def advance(self, _seconds):
        time.sleep(0.02)


def site(plant, folder, clock):
    return Site([plant], clock, f"sqlite:///{folder}/pumpwise.db", mode=ControlMode.AUTO)


def test_control_outlasts_a_restart_a_moved_namespace_and_a_refused_write(
    tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_USER", USER)
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_PASSWORD", PASSWORD)
    clock = SimulatedClock(utc("2026-01-12T12:00Z"))
    with NodeServer(tmp_path / "node", {PLANT: NODES}, login=[USER, PASSWORD]) as server:
        plant = parse_plant(TEXT.replace("URL", server.url))
        introduce(server.url, tmp_path)
        with site(plant, tmp_path, clock) as running:
            r = Rig(running, Outside(plant), clock)
            r.run_until(lambda: r.loop.status().in_control, 60)
            assert r.loop.status().tanks[0].volume_m3 == 5500

            server.kill()
            r.run_until(lambda: ("field.link", "scada") in r.alarms(), 5)
            r.run_until(lambda: not r.loop.status().in_control, 5)
            server.start(namespaces={OTHER: NODES, PLANT: NODES})
            r.run_until(lambda: r.loop.status().in_control and not r.alarms(), 60)

            r.run(2)
            before = server.writes("P.run")
            wanted = int(before[-1:] != [1])
            server.set("P.run", refusal="BadNotWritable")
            order(r, "P", bool(wanted))
            r.run_until(lambda: ("dispatch.write", "P") in r.alarms(), 5)
            assert "the node is read-only (BadNotWritable)" in r.message("dispatch.write")
            server.set("P.run", refusal="")
            r.run_until(lambda: server.writes("P.run") == [*before, wanted], 40)
            r.run_until(lambda: r.stored("commands")[-1]["outcome"] == "confirmed", 5)

            server.set("level", status="UncertainLastUsableValue")
            r.run_until(
                lambda: any("no longer updated" in a.message for a in r.loop.status().alarms), 20
            )
        after = server.ask()
    assert {namespace for namespace, *_ in after["writes"]} == {PLANT}
    assert after["sessions"] == {"open": 0, "ever": 1}
    with closing(sqlite3.connect(tmp_path / "pumpwise.db")) as database:
        kept = "".join(database.iterdump()) + caplog.text
    assert 'login = "scada"' in kept
    assert (USER in kept, PASSWORD in kept) == (False, False)


def test_a_restart_with_a_new_certificate_ends_in_an_alarm_that_says_so(tmp_path):
    def link_alarm():
        return next((a for a in r.loop.status().alarms if a.code == "field.link"), None)

    clock = SimulatedClock(utc("2026-01-12T12:00Z"))
    with NodeServer(tmp_path / "node", {PLANT: NODES}) as server:
        plant = parse_plant(TEXT.replace("URL", server.url).replace('login = "scada"', ""))
        introduce(server.url, tmp_path)
        with site(plant, tmp_path, clock) as running:
            r = Rig(running, Outside(plant), clock)
            r.run_until(lambda: r.loop.status().in_control, 60)
            server.kill()
            r.run_until(link_alarm, 5)
            first = link_alarm()
            shutil.rmtree(server.folder / "pki" / "own")
            server.start()
            r.run_until(lambda: "pumpwise certificate trust" in link_alarm().message, 60)
            assert link_alarm().id != first.id, "only a new alarm is notified"
            r.run(5)
            assert [a["code"] for a in r.stored("alarms")].count("field.link") == 2
            introduce(server.url, tmp_path)
            r.run_until(lambda: r.loop.status().in_control, 60)


@pytest.mark.parametrize(
    ("login", "missing"),
    [('login = "scada"', "PUMPWISE_LOGIN_SCADA_USER"), ("", "certificate create")],
)
def test_the_service_does_not_start_without_its_login_and_certificate(tmp_path, login, missing):
    text = TEXT.replace("URL", "opc.tcp://127.0.0.1:0").replace('login = "scada"', login)
    with pytest.raises(InputError, match=f"works: plcs.scada: .*{missing}"):
        site(parse_plant(text), tmp_path, SimulatedClock(utc("2026-01-12T12:00Z")))
