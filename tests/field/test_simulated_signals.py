"""The simulated PLC's pulsed commands, backup gauges, floats and echo."""

from contextlib import contextmanager
from itertools import count

import pytest

from service.field.drivers.modbus import ModbusDriver
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import parse_plant
from tests.field.rig import START

PLANT = """
format = 1
name = "pulsed"
timezone = "UTC"
currency = "EUR"
[tanks.T]
min_m3 = 100
max_m3 = 1000
initial_m3 = 800
area_m2 = 200
[demands.D]
tanks = ["T"]
profile_m3h = {profile}
[tariffs.A]
periods = [{{ price_per_kwh = 0.1 }}]
[pumps.P]
tariff = "A"
[valves.V]
[stations.s.modes.idle]
[stations.s.modes.fill]
pumps.P = {{ flow_m3h = 100, power_kw = 10 }}
valves = {{ V = "open" }}
inflow_m3h = {{ T = 100 }}
[plcs.main]
host = "127.0.0.1"
heartbeat = {{ table = "holding", address = 0 }}
{line}
[plcs.main.tags]
T.volume = {{ table = "input", address = 0, type = "float32" }}
T.{backup} = {{ table = "input", address = 2, type = "float32" }}
T.high_float = {{ table = "discrete", address = 0 }}
P.running = {{ table = "discrete", address = 1 }}
V.open = {{ table = "discrete", address = 2 }}
P.start = {{ table = "coil", address = 0{pulse} }}
P.stop = {{ table = "coil", address = 1, invert = true{pulse} }}
V.open_command = {{ table = "holding", address = 1, bit = 0{pulse} }}
V.close_command = {{ table = "holding", address = 1, bit = 1{pulse} }}
"""
HELD = ", pulse_s = 2"


class Master:
    def __init__(self, plcs, client, signals):
        self.plcs, self._client, self._beats = plcs, client, count(1)
        self._tags = {each.tag.name: each.tag for each in signals}

    def write(self, *signals, value=1, then_s=30, beat=True):
        if beat:
            self._client.send(self._tags["main.heartbeat"], next(self._beats))
        for signal in signals:
            self._client.send(self._tags[signal], value)
        self.plcs.advance(then_s)

    def read(self, signal):
        return self._client.poll()[signal].value


@contextmanager
def master(volume_m3=800, pulse="", backup="backup_level", line=""):
    plant = parse_plant(PLANT.format(profile=[10] * 24, pulse=pulse, backup=backup, line=line))
    with SimulatedPlcs(plant, START, any_port=True, volumes={"T": volume_m3}) as plcs:
        driver = ModbusDriver(plcs.plant, "main")
        with driver.open_client(lambda: START) as client:
            yield Master(plcs, client, driver.signals)


def test_a_pulse_latches_its_output_and_the_plc_clears_it():
    with master() as m:
        for _ in range(2):
            m.write("V.open_command")
            m.write("P.start")
            assert m.plcs.devices == {"P": True, "V": True}
            assert m.read("P.start") == m.read("V.open_command") == 0
            m.write("P.stop")
            m.write("V.close_command")
            assert m.plcs.devices == {"P": False, "V": False}
        assert [each.signal for each in m.plcs.writes][:2] == ["V.open_command", "P.start"]
        assert m.plcs.violations == []


@pytest.mark.parametrize("pulse", ["", HELD])
def test_stop_wins_over_start(pulse):
    with master(pulse=pulse) as m:
        m.write("P.stop", "P.start", "V.open_command", "V.close_command")
        assert m.plcs.devices == {"P": False, "V": False}


def test_a_pulse_that_the_master_clears_acts_only_as_it_rises():
    with master(pulse=HELD) as m:
        m.write("P.start")
        assert (m.plcs.devices["P"], m.read("P.start")) == (True, 1)
        m.write("P.stop")
        m.write("P.stop", value=0)
        assert (m.plcs.devices["P"], m.read("P.start")) == (False, 1)
        m.write("P.start", value=0)
        m.write("P.start")
        assert m.plcs.devices["P"] is True


def test_a_stop_that_still_stands_blocks_a_start():
    with master(pulse=HELD) as m:
        m.write("P.stop")
        m.write("P.start")
        assert m.plcs.devices["P"] is False


@pytest.mark.parametrize("pulse", ["", HELD])
def test_a_pulse_in_local_control_acts_neither_then_nor_at_the_hand_over(pulse):
    with master(pulse=pulse) as m:
        m.write("P.start", beat=False)
        assert m.plcs.devices["P"] is False
        m.write()
        assert (m.plcs.in_control["main"], m.plcs.devices["P"]) == (True, False)


def test_outputs_stay_latched_over_a_hand_over_and_a_reboot_drops_the_pump():
    with master(volume_m3=200) as m:
        m.write(beat=False, then_s=60)
        m.write()
        assert m.plcs.in_control["main"] and m.plcs.devices == {"P": True, "V": True}
        m.plcs.reboot("main")
        assert m.plcs.devices == {"P": False, "V": True}


@pytest.mark.parametrize(
    ("backup", "shown"), [("backup_volume", 800), ("backup_level", 4), ("backup_percent", 80)]
)
def test_a_backup_gauge_shows_the_truth_while_the_first_lies(backup, shown):
    with master(backup=backup) as m:
        m.plcs.simulator.plcs["main"].distortions["T.volume"] = lambda _: 0
        m.plcs.advance(0)
        assert (m.read("T.volume"), m.read(f"T.{backup}")) == (0, shown)


@pytest.mark.parametrize(("volume_m3", "made"), [(1000, 0), (1010, 0), (1030, 1)])
def test_the_float_makes_between_the_upper_limit_and_the_overflow(volume_m3, made):
    with master(volume_m3) as m:
        assert m.read("T.high_float") == made


def test_the_simulator_echoes_when_the_plant_says_so():
    with master(line='protocol = "rtu-over-tcp"\nlocal_echo = true') as m:
        m.write("V.open_command")
        assert m.read("V.open") == 1
