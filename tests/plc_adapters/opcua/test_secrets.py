"""Certificates and logins, as files and in the environment."""

import ssl
import sys

import pytest

from plc_adapters.opcua.certificates import Certificate, CertificateFolder, new_identity
from plc_adapters.opcua.target import Login, SetupError, Target

OURS, THEIRS = new_identity("Pumpwise"), new_identity("PLC")


@pytest.fixture
def folder(tmp_path):
    (folder := CertificateFolder(tmp_path)).keep(OURS)
    return folder


@pytest.fixture
def target(tmp_path):
    (tmp_path / "opcua").mkdir()
    return Target("opc.tcp://127.0.0.1:0", "none", tmp_path, "scada")


@pytest.mark.skipif(sys.platform == "win32", reason="there a file has its folder's permissions")
def test_only_its_owner_can_read_the_key(folder):
    assert folder.key_path.stat().st_mode & 0o077 == 0


def test_a_certificate_from_the_sites_authority_may_be_in_pem(folder):
    folder.certificate_path.write_text(ssl.DER_cert_to_PEM_cert(OURS.certificate.der), "ascii")
    assert folder.identity().certificate == OURS.certificate


@pytest.mark.parametrize(
    ("file", "data", "message"),
    [
        ("key_path", THEIRS.key_pem, "is not the RSA key of pumpwise.der"),
        ("key_path", b"", "is not the RSA key of pumpwise.der"),
        ("certificate_path", OURS.certificate.der[:-9], "is not a certificate"),
    ],
    ids=["another key", "no key", "half a certificate"],
)
def test_a_damaged_file_is_named(folder, file, data, message):
    getattr(folder, file).write_bytes(data)
    with pytest.raises(SetupError, match=message):
        folder.identity()


def test_a_server_is_trusted_only_at_its_own_address(folder):
    path = folder.trust(("::1", 484), THEIRS.certificate)
    assert ":" not in path.name
    assert folder.trusted(("::1", 484)) == {path: THEIRS.certificate}
    assert folder.trusted(("::1", 48)) == folder.trusted(("127.0.0.1", 484)) == {}


def test_the_servers_own_certificate_is_the_first_of_a_chain():
    assert Certificate.first_in(THEIRS.certificate.der + OURS.certificate.der) == THEIRS.certificate


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\n\r\n"])
def test_a_login_file_is_read_however_an_editor_saved_it(target, encoding, end):
    text = f"WORKS\\Ana {end} señal: 1{end}"
    (target.folder / "scada.login").write_bytes(text.encode(encoding))
    assert target.read_login() == Login("WORKS\\Ana", " señal: 1")
    assert "Ana" not in repr(target.read_login())


def test_the_environment_may_name_another_file_or_hold_the_login(target, monkeypatch):
    (target.data_dir / "secret").write_bytes(b"ana\nsesame")
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_FILE", str(target.data_dir / "secret"))
    assert target.read_login() == Login("ana", "sesame")
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_USER", "bo")
    with pytest.raises(SetupError, match="set both"):
        target.read_login()
    monkeypatch.setenv("PUMPWISE_LOGIN_SCADA_PASSWORD", "")
    assert target.read_login() == Login("bo", "")


@pytest.mark.parametrize(
    "data", [b"ana:sesame", b"ana\nsesame\xf1", b"ana\nsesame" + b"!" * 5000], ids=len
)
def test_a_faulty_login_file_is_named_and_not_quoted(target, data):
    (target.folder / "scada.login").write_bytes(data)
    with pytest.raises(SetupError, match=r"scada\.login") as error:
        target.read_login()
    assert "sesame" not in str(error.value)
