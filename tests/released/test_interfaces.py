"""What the release promised to other programs still works. make.py made the files."""

import csv
import inspect
import pkgutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from plc_adapters.simulator.server import LinkFault
from service.api import limits
from service.api.caller import Admin, Caller, Operator
from service.clock import SimulatedClock
from service.examples import example_path
from service.field.modbus import ModbusField
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import tag_map_toml
from service.plant.loader import load_plant
from service.readers.demand import Hints, read_demand
from service.readers.prices import read_prices
from service.readers.table import read_table
from tests.cli.command import pumpwise

HERE = Path(__file__).parent
PLANT = HERE / "plant.toml"
SIGNATURES = [line.split() for line in (HERE / "data" / "signatures.txt").read_text().splitlines()]


@pytest.fixture
def script():
    """The objects of the example in the release's docs/modbus.md."""
    clock = SimulatedClock(datetime(2026, 1, 12, tzinfo=UTC))
    plant = load_plant(example_path("three-tanks"))
    with (
        SimulatedPlcs(plant, clock.now(), any_port=True) as plcs,
        ModbusField(plcs.plant, clock) as field,
    ):
        plcs.advance(3600)
        clock.advance(3600)
        yield plcs, field


def test_scada_finds_each_register_code_and_alarm_bit_where_it_was():
    printed = pumpwise("registers", PLANT).stdout
    today = {row["address"]: row for row in csv.DictReader(printed.splitlines())}
    for old in csv.DictReader((HERE / "data" / "registers.csv").read_text("utf-8").splitlines()):
        new = today[old["address"]]
        assert (new["type"], new["name"], new["unit"]) == (old["type"], old["name"], old["unit"])
        if ";" in old["meaning"] or old["name"] == "map_version":
            assert set(old["meaning"].split("; ")) <= set(new["meaning"].split("; ")), old["name"]


def test_the_released_plant_file_is_in_order_by_the_released_command():
    done = pumpwise("check", PLANT)
    assert (done.returncode, done.stdout.count("\n")) == (0, 1)


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line[0])
def test_a_released_name_takes_its_released_arguments(line):
    found, arguments = pkgutil.resolve_name(line[0]), line[1:]
    assert callable(found) or not arguments
    if callable(found):
        today = inspect.signature(found)
        in_order = [each.rstrip("?") for each in arguments if not each.startswith("*")]
        assert list(today.bind(*in_order).arguments) == in_order
        # Each of these raises if such a call no longer fits.
        today.bind(**{each.strip("*?"): None for each in arguments})
        today.bind(**{each.strip("*"): None for each in arguments if not each.endswith("?")})


def test_a_script_reads_a_level_and_commands_a_pump(script):
    plcs, field = script
    assert field.read().readings["T1.volume"].value == pytest.approx(plcs.volumes["T1"], abs=0.1)
    field.beat()
    plcs.advance(1)
    assert plcs.in_control == {"main": True}
    wanted = not plcs.devices["P1"]
    assert field.write("P1", wanted).outcome == "confirmed"
    plcs.advance(5)
    assert plcs.devices["P1"] is wanted


def test_the_simulators_fault_switches_are_where_the_docs_said(script):
    plcs, field = script
    simulator = plcs.simulator
    assert {"forced", "distortions", "halted"} <= set(dir(simulator.plcs["main"]))
    assert hasattr(plcs.physics, "flow_factor")
    simulator.drives["P1"].faulted = True
    plcs.advance(1)
    assert field.read().readings["P1.fault"].value == 1
    simulator.units["main"].fault = LinkFault(reset=True)
    assert [link.up for link in field.read().links] == [False]


def test_a_tag_map_is_written_out_so_that_it_reads_back(tmp_path):
    plant = load_plant(PLANT)
    (tmp_path / "plant.toml").write_text(plant.source.partition("[plcs")[0] + tag_map_toml(plant))
    assert load_plant(tmp_path / "plant.toml").plcs == plant.plcs


def test_the_readers_give_what_the_docs_said(tmp_path):
    flows, prices = tmp_path / "flows.csv", tmp_path / "prices.csv"
    flows.write_text("time,D\n01/02/2026 00:00,10\n01/02/2026 01:00,20\n")
    prices.write_text("time,price (EUR/MWh)\n01/02/2026 00:00,50\n01/02/2026 01:00,70\n")
    hints, first = Hints(date_order="dmy", unit="L/s"), datetime(2026, 2, 1, tzinfo=UTC)
    demand = read_demand(flows, UTC, hints)
    assert list(demand.values["D"]) == [10, 20] and isinstance(demand.notes, tuple)
    assert read_table(flows.read_bytes(), UTC, hints).starts[0] == first
    market = read_prices(prices, UTC, Hints(date_order="dmy"), "price")
    assert (market.currency, market.intervals[0].start) == ("EUR", first)
    assert isinstance(market.notes, tuple)


@pytest.mark.parametrize("role", [Operator, Admin])
def test_a_routes_role_parameter_gives_it_the_caller(role):
    assert role.__origin__ is Caller


def test_released_objects_keep_the_members_that_have_since_been_renamed(script):
    plcs, field = script
    assert field.read().bar is None
    assert plcs.plant.unwired().plcs == {}
    assert list(inspect.signature(limits.bounded).parameters) == ["scope", "receive", "policy"]
