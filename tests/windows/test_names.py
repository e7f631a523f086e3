"""Ports, paths and time zones, as they are written on Windows."""

from pathlib import Path

import pytest

from plc_adapters.modbus.connection import release, share
from plc_adapters.modbus.device import SerialEndpoint
from service.cli.arguments import price_places
from service.plant.file.loader import PlantError, parse_plant
from service.plant.protocols.modbus import ModbusPlc
from service.store.engine import connect, safe_url, sqlite_url
from tests.plant.files import SOUND, edited

SPELLINGS = ("COM10", "com10", r"\\.\COM10", "COM10:")


def test_each_spelling_of_a_com_port_is_one_connection():
    connections = [share(SerialEndpoint(name)) for name in (*SPELLINGS, "COM1")]
    assert [each is connections[0] for each in connections] == [True] * 4 + [False]
    for each in connections:
        release(each)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_plcs_on_one_com_port_must_agree_on_its_settings(spelling):
    first = ModbusPlc(protocol="serial", serial_port="COM10")
    second = ModbusPlc(protocol="serial", serial_port=spelling, device_id=2, baudrate=9600)
    assert list(ModbusPlc.clashes({"a": first, "b": second})) == [
        ("plcs.b.baudrate", "differs from that of a, which shares COM10: make them equal")
    ]


@pytest.mark.parametrize("path", [r"C:\models\a.inp", r"C:\Users\a.inp", r"C:\nets\town.inp"])
def test_a_windows_path_in_double_quotes_is_refused_with_the_cure(path):
    with pytest.raises(PlantError, match="put a Windows path in single quotes"):
        parse_plant(f'{SOUND}\n[epanet]\nfile = "{path}"')
    assert str(parse_plant(f"{SOUND}\n[epanet]\nfile = '{path}'").epanet.file).endswith(path)


def test_a_zone_in_the_wrong_case_is_refused_even_where_its_file_would_be_found(monkeypatch):
    monkeypatch.setattr("service.plant.file.values.ZoneInfo", lambda name: pytest.fail(name))
    with pytest.raises(PlantError, match='did you mean "Europe/Madrid"'):
        parse_plant(edited(("Europe/Madrid", "Europe/madrid")))


@pytest.mark.parametrize("path", [r"C:\Program Data\p.db", r"\\?\C:\100%\p.db"])
def test_a_windows_path_comes_through_a_database_url(path):
    engine = connect(sqlite_url(Path(path)))
    assert engine.url.database == path
    assert "C:\\" in safe_url(engine)


def test_a_drive_letter_comes_through_the_prices_flag(monkeypatch):
    monkeypatch.setattr(Path, "exists", lambda _: True)
    assert price_places([r"grid=C:\a=b"], ["grid"]) == {"grid": [Path(r"C:\a=b")]}
