"""The adapter against node-opcua, over real sockets and real encryption."""

import logging
import shutil
import time
from contextlib import closing
from dataclasses import replace

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import to_binary

from plc_adapters.interface import BusyError, Kind, LinkError, RefusedError, Scaling
from plc_adapters.opcua.browsing import browse
from plc_adapters.opcua.client import OpcUaClient
from plc_adapters.opcua.connection import share
from plc_adapters.opcua.session import ua_node
from plc_adapters.opcua.tags import NodeId, OpcUaTag
from plc_adapters.opcua.target import Target
from tests.plc_adapters.opcua.node_server import OTHER, PLANT, NodeServer, introduce
from tests.plc_adapters.opcua.relay import Relay

WRITTEN = ("Boolean", "SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Float", "Double")
NODES = {
    "level": {"type": "Double", "value": 3.25},
    "counts": {"type": "Int16", "value": 1234, "id": "i=42"},
    "word": {"type": "UInt16", "value": 0b100},
    "text": {"type": "String", "value": "3.25"},
    "list": {"type": "Double", "value": [1, 2]},
    "vendors": {"type": "Int16", "subtype": "INT", "value": 0, "writable": True},
    "any": {"type": "UInt16", "declared": "BaseDataType", "value": 0, "writable": True},
    **{
        name: {"type": name, "value": name != "Boolean" and 0, "writable": True} for name in WRITTEN
    },
}


def tag(name, namespace=PLANT, **fields):
    return OpcUaTag(name, namespace, NODES.get(name, {}).get("id", f"s={name}"), **fields)


LEVEL, RUN = tag("level"), tag("Boolean", kind=Kind.STATE)


def client(url, data_dir, tags=(LEVEL,), security="sign-and-encrypt", timeout_s=20, **target):
    return OpcUaClient(share(Target(url, security, data_dir, **target)), tags, timeout_s)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with NodeServer(tmp_path_factory.mktemp("node"), {PLANT: NODES}, mostNodes=8) as server:
        yield server


@pytest.fixture(scope="module")
def data_dir(server, tmp_path_factory):
    introduce(server.url, folder := tmp_path_factory.mktemp("data"))
    return folder


@pytest.fixture
def relay(server, data_dir):
    with Relay(server.url) as relay:
        introduce(relay.url, data_dir)
        yield relay


@pytest.mark.parametrize("security", ["sign-and-encrypt", "sign", "none"])
def test_only_encryption_hides_the_nodes_names(relay, data_dir, security):
    with client(relay.url, data_dir, security=security) as plc:
        assert plc.poll()["level"].value == 3.25
    assert (b"level" in relay.sent) == (security != "sign-and-encrypt")


def test_a_value_whose_timestamps_are_decades_old_is_good_and_dated_now(server, data_dir):
    with client(server.url, data_dir) as plc:
        sample = plc.poll()["level"]
    assert sample.quality == "good"
    assert abs(sample.time.timestamp() - time.time()) < 600


def test_one_poll_keeps_to_the_servers_limit_and_loses_only_the_faulty_tags(server, data_dir):
    tags = [
        LEVEL,
        tag("counts", 2, scaling=Scaling(0.01)),
        tag("word", kind=Kind.STATE, bit=2),
        *map(tag, ("text", "list", "missing", *WRITTEN[1:])),
        tag("nowhere", "urn:nowhere"),
    ]
    pauses = []
    with client(server.url, data_dir, tags) as plc:
        samples = plc.poll(lambda: pauses.append(1))
    assert [samples[name].value for name in ("level", "counts", "word")] == [3.25, 12.34, 1]
    assert {name: s.reason for name, s in samples.items() if s.value is None} == {
        "text": "the node's type is String: map a single number",
        "list": "the node's type is Double[]: map a single number",
        "missing": "the server has no such node (BadNodeIdUnknown)",
        "nowhere": "the server has no namespace urn:nowhere",
    }
    described = [
        (samples[n].type, samples[n].writable, samples[n].step) for n in ("counts", "Float")
    ]
    assert described == [("Int16", False, 0.01), ("Float", True, 0)]
    assert len(pauses) == 3


@pytest.mark.parametrize(
    ("status", "value"),
    [
        ("UncertainLastUsableValue", None),
        ("Uncertain", None),
        ("BadSensorFailure", None),
        ("GoodLocalOverride", 3.25),
    ],
)
def test_a_bad_or_uncertain_status_is_a_bad_reading(server, data_dir, status, value):
    server.set("level", status=status)
    with client(server.url, data_dir) as plc:
        sample = plc.poll()["level"]
    server.set("level", status="Good")
    assert (sample.value, sample.quality) == (value, "good" if value else "bad")
    assert (status in sample.reason) == (value is None)


@pytest.mark.parametrize("name", [*WRITTEN[1:], "vendors", "any"])
def test_a_write_carries_the_nodes_own_type(server, data_dir, name):
    setpoint = tag(name, scaling=Scaling(0.5))
    with client(server.url, data_dir) as plc:
        plc.send(setpoint, 40.125)
        assert server.writes(name)[-1] == (80.25 if name in ("Float", "Double") else 80)
        assert plc.read(setpoint).value == server.writes(name)[-1] / 2


def test_a_byte_string_that_looks_like_hexadecimal_is_still_base64():
    assert ua_node(NodeId(2, "b=0xAB")).Identifier == b"\xd3\x10\x01"


def test_a_write_carries_no_timestamp_and_no_status(relay, server, data_dir):
    with client(relay.url, data_dir, security="none") as plc:
        plc.send(RUN, 1)
        value_alone = b"\x01" + to_binary(ua.Variant, ua.Variant(True))
        assert relay.sent.endswith(b"\xff\xff\xff\xff" + value_alone)
    assert server.writes("Boolean")[-1] is True


def test_a_refused_write_says_why_and_leaves_the_session_standing(server, data_dir):
    with client(server.url, data_dir) as plc:
        plc.poll()
        before = server.ask()
        server.set("Boolean", refusal="BadUserAccessDenied")
        for refused, value, why in [
            (RUN, 1, "no right to it"),
            (LEVEL, 1, "read-only"),
            (tag("missing"), 1, "no such node"),
            (tag("Byte"), 256, "256 does not fit in the node's type, Byte"),
            (tag("Byte", kind=Kind.COUNTER), 1, "cannot count to 32767"),
        ]:
            with pytest.raises(RefusedError, match=why):
                plc.send(refused, value)
        server.set("Boolean", refusal="")
        assert plc.poll()["level"].value == 3.25
        assert server.ask() == before


def test_a_write_that_is_called_off_is_not_sent(server, data_dir):
    def call_off():
        raise BusyError

    before = server.ask()["writes"]
    with client(server.url, data_dir) as plc, pytest.raises(BusyError):
        plc.send(RUN, 1, call_off)
    assert server.ask()["writes"] == before


def test_a_write_that_waited_long_for_its_session_is_not_sent(relay, server, data_dir):
    before, relay.delay_s = server.ask()["writes"], 0.35
    with client(relay.url, data_dir, timeout_s=1) as plc:
        with pytest.raises(BusyError):
            plc.send(RUN, 1)
        assert server.ask()["writes"] == before
        relay.delay_s = 0
        plc.send(RUN, 1)


def test_a_flapping_link_uses_one_session_and_no_write_comes_late(relay, server, data_dir):
    """The server allows two sessions, and keeps one that is not closed."""
    before = server.ask()
    with client(relay.url, data_dir, timeout_s=2) as plc:
        for _ in range(3):
            assert plc.poll()["level"].value == 3.25
            relay.silent = True
            with pytest.raises(LinkError, match=r"no reply from opc.* in time"):
                plc.send(RUN, 1)
            relay.silent = False
            assert plc.poll()["level"].value == 3.25
            relay.cut()
            relay.hangs_up = True
            with pytest.raises(LinkError, match="was lost"):
                plc.poll()
            relay.hangs_up = False
        plc.poll()
    after = server.ask()
    assert after["writes"] == before["writes"]
    assert after["sessions"] == {"open": 0, "ever": before["sessions"]["ever"] + 1}


def test_the_plcs_behind_one_server_share_a_session_until_they_hang_up(server, data_dir):
    with client(server.url, data_dir) as first, client(server.url, data_dir, [RUN]) as second:
        assert (first.poll().keys(), second.poll().keys()) == ({"level"}, {"Boolean"})
        assert server.ask()["sessions"]["open"] == 1
        first.hang_up()
        assert server.ask()["sessions"]["open"] == 0
        assert second.poll()["Boolean"].quality == "good"


@pytest.mark.parametrize(("age", "channels"), [(0, 0), (0.8, 0), (1.1, 1)])
def test_an_ageing_channel_gets_new_keys_and_a_lapsed_one_is_replaced(
    relay, data_dir, age, channels
):
    with closing(share(Target(relay.url, "sign-and-encrypt", data_dir))) as shared:
        plc = OpcUaClient(shared, [LEVEL], 20)
        plc.poll()
        relay.sent = b""
        shared._keyed_s -= age * shared._client.secure_channel_timeout / 1000
        assert [plc.poll()["level"].value for _ in range(3)] == [3.25] * 3
        assert (relay.sent.count(b"HELF"), relay.sent.count(b"OPNF")) == (channels, age > 0)


def test_a_server_that_is_not_running_is_a_link_that_is_down(server, data_dir):
    with client(server.url, data_dir) as plc:
        plc.poll()
        try:
            server.ask(state="Test")
            with pytest.raises(LinkError, match="under test"):
                plc.poll()
            server.ask(state="CommunicationFault")  # One of its devices is lost, but not ours.
            assert plc.poll()["level"].value == 3.25
        finally:
            server.ask(state="Running")
        assert plc.poll()["level"].value == 3.25


def test_browsing_gives_each_node_as_a_tag_map_needs_it(server, data_dir):
    target = Target(server.url, "sign", data_dir)
    with closing(share(target)) as shared, shared.turn(20) as session:
        folder, *entries = browse(session, 0, "i=85", 5, 100)
        assert list(browse(session, 0, "i=85", 1, 100)) == [folder]
    assert (folder.node, folder.value) == (f"nsu={PLANT};i=1", None)
    assert [each.name for each in entries] == list(NODES)
    counts, vendors = entries[1], entries[5]
    assert (counts.node, counts.value.raw) == (f"nsu={PLANT};i=42", 1234)
    assert (vendors.variable.type, vendors.variable.writable) == ("Int16", True)


def test_a_restart_that_moves_the_namespace_sends_nothing_to_the_wrong_plant(tmp_path):
    by_index = [replace(each, name=f"{each.name} by index", namespace=2) for each in (LEVEL, RUN)]
    with NodeServer(tmp_path / "node", {PLANT: NODES}) as server:
        introduce(server.url, tmp_path)
        with client(server.url, tmp_path, [LEVEL, by_index[0]]) as plc:
            assert [each.value for each in plc.poll().values()] == [3.25, 3.25]
            plc.send(tag("Int16"), 7)
            server.kill()
            for _ in range(2):
                with pytest.raises(LinkError):
                    plc.send(RUN, 1)
            decoy = NODES | {"level": {"type": "Double", "value": 0.5}}
            retyped = NODES | {"Int16": NODES["Float"]}
            server.start(namespaces={OTHER: decoy, PLANT: retyped})
            plc.send(tag("Int16"), 7.5)
            level, stale = plc.poll().values()
            with pytest.raises(RefusedError, match=f"write nsu={PLANT} in place of ns=2"):
                plc.send(by_index[1], 1)
        assert (level.value, stale.value) == (3.25, None)
        assert f"namespace 2 was {PLANT}, and is now {OTHER}" in stale.reason
        assert server.ask()["writes"] == [[PLANT, "Int16", 7.5]]


def test_each_side_must_trust_the_other_and_the_login_must_be_right(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    user, password, errors = "works-operator", "pässword with space", []
    settings = {"login": [user, password], "trustsAnyone": False, "modes": ["SignAndEncrypt"]}
    policies = ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_USER", user)
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_PASSWORD", "a wrong one")

    def fails(plc, why):
        with pytest.raises(LinkError, match=why) as error:
            plc.poll()
        errors.append(str(error.value))

    with (
        NodeServer(tmp_path / "node", {PLANT: NODES}, policies=policies, **settings) as server,
        client(server.url, tmp_path, login="scada") as plc,
    ):
        fails(plc, "is not trusted yet: .* `pumpwise certificate trust opc.tcp")
        introduce(server.url, tmp_path)
        fails(plc, "trust Pumpwise's certificate in the server's settings")
        server.kill()
        for rejected in (server.folder / "pki" / "rejected").iterdir():
            shutil.move(rejected, server.folder / "pki" / "trusted" / "certs")
        server.start()
        for _ in range(3):
            fails(plc, "refuses the login")
        assert server.ask()["logins"] == 1, "a try at each poll would lock the account"
        monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_PASSWORD", password)
        assert plc.poll()["level"].value == 3.25
        with client(server.url, tmp_path) as anonymous:
            fails(anonymous, "takes no anonymous clients")
        with client(server.url, tmp_path, security="sign", login="scada") as weaker:
            fails(weaker, 'does not offer security = "sign" .* offers sign-and-encrypt')

        server.kill()
        shutil.rmtree(server.folder / "pki" / "own")
        server.start()
        fails(plc, "the certificate of .* has changed")
        assert server.ask()["logins"] == 0
        introduce(server.url, tmp_path)
        assert plc.poll()["level"].value == 3.25
    told = caplog.text + " ".join(errors)
    assert [secret for secret in (user, password, "a wrong one") if secret in told] == []


def test_an_open_channel_still_hides_the_password_if_the_server_asks(tmp_path):
    (tmp_path / "opcua").mkdir()
    (tmp_path / "opcua" / "scada.login").write_text("works\r\nopen sesame\r\n", "utf-16")
    with (
        NodeServer(tmp_path / "node", {PLANT: NODES}, login=["works", "open sesame"]) as server,
        Relay(server.url) as relay,
        client(relay.url, tmp_path, security="none", login="scada") as plc,
    ):
        assert plc.poll()["level"].value == 3.25
    assert b"works" in relay.sent
    assert b"open sesame" not in relay.sent
