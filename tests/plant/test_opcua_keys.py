import pytest

from service.errors import InputError
from service.field.standard_map import over_opcua, tag_map_toml
from service.plant.file.loader import parse_plant
from service.plant.protocols.opcua import read_node, read_url
from service.runtime.plant_check import check_plant
from tests.plants import example

PLANT = """
name = "small"
timezone = "UTC"
currency = "EUR"
tanks.T = { min_m3 = 100, max_m3 = 900, initial_m3 = 400, area_m2 = 100 }
tariffs.flat.periods = [{ price_per_kwh = 0.1 }]
pumps.P = { to = "T", flow_m3h = 50, power_kw = 10, tariff = "flat" }

[plcs.works]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:4840"
heartbeat = { node = "ns=2;i=7" }

[plcs.works.tags]
"T.level" = { node = "ns=2;s=T.level", loop = "4-20mA", range = [0, 8] }
P.running = { node = "ns=2;s=word", bit = 0 }
P.fault = { node = "ns=2;s=word", bit = 1 }
P.command = { node = "nsu=urn:works;s=run" }
"""


def test_signing_and_encrypting_is_the_default():
    assert parse_plant(PLANT).plcs["works"].security == "sign-and-encrypt"


@pytest.mark.parametrize(
    ("node", "read"),
    [
        ('ns=3;s="DB 1"."a;b=c"', (3, 's="DB 1"."a;b=c"')),
        ("nsu=http://example.org/a=b;i=007", ("http://example.org/a=b", "i=7")),
        ("i=2258", (0, "i=2258")),
        ("ns=1;b=YWI=", (1, "b=YWI=")),
        (f"ns=1;g={'AB' * 16}", (1, "g=abababab-abab-abab-abab-abababababab")),
    ],
)
def test_each_form_of_a_nodes_name_is_read(node, read):
    assert read_node(node) == read


@pytest.mark.parametrize(
    ("url", "read"),
    [
        ("opc.tcp://LocalHost", "opc.tcp://localhost:4840"),
        ("opc.tcp://[::1]:49320/UA/Path", "opc.tcp://[::1]:49320/UA/Path"),
    ],
)
def test_a_url_gets_the_usual_port_and_keeps_its_path(url, read):
    assert read_url(url) == read


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ns=2;i=7", "T1.level", r'heartbeat.node is wrong: write it as "ns=2;s=T1.level"'),
        ("ns=2;i=7", "ns=70000;i=7", "heartbeat.node is wrong"),
        ("ns=2;i=7", "ns=2;i=4294967296", "heartbeat.node is wrong"),
        ("ns=2;i=7", "ns=2;b=?", "heartbeat.node is wrong"),
        ("nsu=urn:works;s=run", "ns=2;i=07", "P.command is the node of plcs.works.heartbeat too"),
        ('s=run"', 's=run", bit = 3', "P.command is written, and OPC UA cannot write one bit"),
        ("loop =", "bit = 1, loop =", "T.level is a number, and one bit cannot hold it"),
        ("opc.tcp:", "http:", "url is wrong: write it as opc.tcp://HOST:PORT"),
        (":4840", ":48400000", "url is wrong"),
        ('"opcua"', '"opc-ua"', 'protocol .* did you mean "opcua"'),
        ('protocol = "opcua"', "", "protocol is missing"),
        ("url =", 'security = "None"\nurl =', 'security .* did you mean "none"'),
        ("{ node =", '{ table = "coil", node =', "table is not a known key"),
    ],
)
def test_a_fault_names_its_place_and_its_cure(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_plant(PLANT.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("//127", "//works:Hunter2@127"),
        ("//127", "//works:Hunter2/x@127"),
        (":4840", ":4840/?password=Hunter2"),
        ("url =", 'password = "Hunter2"\nurl ='),
        ("url =", 'username = "Hunter2"\nurl ='),
        ("url =", 'login = "works:Hunter2"\nurl ='),
    ],
)
def test_a_secret_in_the_file_is_refused_and_not_repeated(old, new):
    with pytest.raises(InputError, match="login") as refusal:
        parse_plant(PLANT.replace(old, new))
    assert "Hunter2" not in str(refusal.value)


@pytest.mark.parametrize("line", ["password = Hunter2", "url = opc.tcp://works:Hunter2@127.0.0.1"])
def test_nor_is_a_secret_repeated_from_a_line_that_is_not_toml(line):
    with pytest.raises(InputError, match="put text in quotes") as refusal:
        parse_plant(f"{PLANT}{line}\n")
    assert "Hunter2" not in str(refusal.value)


def test_check_warns_of_a_missing_alive_tag_and_of_a_namespaces_index():
    no_alive, by_index = check_plant(parse_plant(PLANT)).risks
    assert no_alive.startswith("plcs.works has no alive tag")
    assert by_index.startswith("plcs.works uses ns=2")
    assert check_plant(over_opcua(example(), "opc.tcp://127.0.0.1:4840")).risks == []


def test_a_modbus_map_turns_into_nodes_that_keep_its_scaling_and_can_be_written_out():
    plant = over_opcua(example(), "opc.tcp://127.0.0.1:4840")
    level = plant.plcs["main"].tags["T1"]["level"]
    assert (level.node, level.raw_range) == ("nsu=urn:pumpwise:plant;s=T1.level", (0, 27648))
    text = plant.source.partition("[plcs.main]")[0] + tag_map_toml(plant)
    assert parse_plant(text).plcs == plant.plcs
