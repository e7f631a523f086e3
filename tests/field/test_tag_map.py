"""The tag map as a user writes it: its faults, and what it means on the wire."""

import pytest

from service.errors import InputError
from service.field.drivers import driver_for
from service.plant.auto_mode import control_faults
from service.plant.file.loader import parse_plant
from service.plant.protocols.modbus import ModbusTag
from tests.field.rig import example, example_text, rig

P1_COMMAND = 'P1.command = { table = "coil", address = 0 }'
T3_VOLUME = 'T3.volume = { table = "input", address = 3, type = "float32" }'


def edited(*changes):
    text = example_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_plant(text, "plant.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("T3.outflow", "t3.outflow", r'tags\.t3.* did you mean "T3"'),
        ("P1.power", "P1.powr", r'tags\.P1\.powr.* did you mean "power"'),
        ("T2.outflow", "T2.volume", r"T2\.volume.* already given by .*T2\.percent"),
        ("T2.outflow", '"T2.percent"', r"T2\.percent is mapped twice"),
        ("T3.volume", "T3.level", r"T3\.level.* add area_m2 or level_table"),
        (P1_COMMAND, P1_COMMAND.replace("0", "1"), r"P2\.command.* overlaps .*P1\.command"),
        (P1_COMMAND, P1_COMMAND.replace('"coil"', '"holding", bit = 2'), "overlaps .*heartbeat"),
        (P1_COMMAND, P1_COMMAND.replace("coil", "discrete"), "read-only"),
        (P1_COMMAND, P1_COMMAND.replace("0", "0, scale = 2"), "remove scale"),
        ("heartbeat = {", "# {", r"plcs\.main\.heartbeat.* is missing"),
        ('heartbeat = { table = "holding"', 'heartbeat = { table = "coil"', "one bit cannot"),
        ("watchdog_s = 60", "watchdog_s = 10", r"watchdog_s.* 15 or more"),
        ("T3.volume", "# ", r"tanks\.T3.* has no gauge"),
        ("P2.running", "# ", r"pumps\.P2.* has no run feedback"),
        (T3_VOLUME, T3_VOLUME.replace(', type = "float32"', ""), r"T3\.volume.* has no type"),
        (T3_VOLUME, T3_VOLUME.replace("= 3", "= 65535"), "not from 0 to 65534"),
        ("scale = 0.01", 'unit = "L/s"', "not a flow"),
        (", range = [0, 6]", "", "add range"),
        ('"zero-based"', '"one-based"', r"heartbeat\.address.* not from 1"),
        ('"zero-based"', '"modicon"', "start at 40001 or 400001"),
        ('host = "127.0.0.1"', 'protocol = "serial"', "takes serial_port"),
        ("port = 5020", 'protocol = "rtu-over-tcp"\ndevice_id = 0', "broadcast"),
    ],
)
def test_a_fault_in_the_map_is_named_with_its_cure(old, new, message):
    with pytest.raises(InputError, match=message):
        edited((old, new))


@pytest.mark.parametrize(
    ("table", "address", "addressing", "wire"),
    [
        ("input", 30775, "zero-based", 30775),
        ("input", 30775, "one-based", 30774),
        ("input", 30775, "modicon", 774),
        ("holding", 400001, "modicon", 0),
        ("holding", 465536, "modicon", 65535),
        ("discrete", 10001, "modicon", 0),
        ("coil", 1, "modicon", 0),
    ],
)
def test_the_stated_convention_decides_the_wire_address(table, address, addressing, wire):
    assert ModbusTag(table=table, address=address).wire_address(addressing) == wire


def test_a_quoted_key_means_the_same_as_a_dotted_one():
    assert edited(("T3.volume", '"T3.volume"')).plcs == example().plcs


def test_a_map_with_a_command_missing_loads_but_cannot_control():
    assert control_faults(edited((P1_COMMAND, ""))) == [
        "pumps.P1 has no command tag: map P1.command in a PLC's tags"
    ]
    assert control_faults(example("four-pumps"))[0].startswith("no PLC is declared")
    assert control_faults(example()) == []


def test_a_plcs_byte_order_leaves_16_bit_tags_alone():
    plant = edited(('"ABCD"', '"DCBA"'))
    orders = {each.tag.name: each.tag.order for each in driver_for(plant, "main").signals}
    assert (orders["T3.volume"], orders["T2.percent"]) == ("DCBA", "ABCD")


def test_commands_may_share_a_register_as_bits_and_be_inverted():
    plant = edited(
        ('"coil", address = 0', '"holding", address = 1, bit = 0'),
        ('"coil", address = 4', '"holding", address = 1, bit = 5, invert = true'),
        ("port = 5020", 'signature = { table = "holding", address = 9, equals = 0x5057 }'),
    )
    with rig(plant) as r:
        assert r.values()["V2.command"] == 0
        r.hold_control(5)
        r.field.write("V2", True)
        r.field.write("P1", True)
        r.hold_control(30)
        assert r.plcs.devices["V2"] and r.plcs.devices["P1"]
        assert [write.signal for write in r.plcs.writes] == ["V2.command", "P1.command"]
