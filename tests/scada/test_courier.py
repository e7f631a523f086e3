"""Which certificates and proxies a webhook goes by, and how it words a failure."""

import os
import socket
import ssl
from contextlib import closing

import pytest

from service.errors import InputError
from service.scada.courier import Courier
from service.scada.notifications import Notification
from service.scada.receivers.addresses import parse_receivers
from service.scada.receivers.receiver import Batch
from tests.certificates import private_authority
from tests.scada.stand_in import stand_in
from tests.scada.test_webhooks import alarm


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)


@pytest.fixture
def certificates(tmp_path):
    return private_authority(tmp_path)


def post(address):
    with closing(Courier(*parse_receivers([address]))) as courier:
        return courier.post(Batch([Notification(alarm())]))


def test_a_sites_own_authority_is_trusted_once_the_system_has_it(certificates, monkeypatch):
    with stand_in(certificates=certificates) as web:
        assert post(web.url).reason == "its certificate is not trusted"
        assert web.posts.empty()
        # The machine's own store is left alone: truststore is told that it lies elsewhere.
        nowhere = ssl.get_default_verify_paths()._replace(cafile=None, capath=None)
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: nowhere)
        monkeypatch.setattr("truststore._openssl._CA_FILE_CANDIDATES", [certificates.authority])
        assert post(web.url) is None


def test_an_authority_may_be_named_in_the_environment_but_the_host_must_match(
    certificates, monkeypatch
):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates.authority))
    with stand_in(certificates=certificates) as web:
        assert post(web.url) is None
        assert "not trusted" in post(web.url.replace("127.0.0.1", "localhost")).reason


def test_the_sites_proxy_carries_all_but_loopback(monkeypatch):
    with stand_in() as proxy, stand_in() as local:
        for name in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, proxy.url.replace("//", "//ann:s3cret@"))
        assert post("http://chat.invalid/hook") is None
        assert post("https://chat.invalid/hook").reason == "the proxy refused it"
        assert post(local.url) is None
    assert [path for path, _ in proxy.requests] == ["http://chat.invalid/hook", "chat.invalid:443"]
    assert all("Proxy-Authorization" in headers for _, headers in proxy.requests)


@pytest.mark.parametrize("name", ["HTTPS_PROXY", "SSL_CERT_FILE"])
def test_a_bad_variable_is_refused_at_the_start_without_being_shown(monkeypatch, name):
    monkeypatch.setenv(name, "ftp://ann:s3cret@127.0.0.1")
    with pytest.raises(InputError, match=name) as refusal:
        Courier(*parse_receivers(["https://chat.invalid"]))
    assert "s3cret" not in str(refusal.value)


def test_a_closed_port_and_a_port_without_tls_are_told_apart():
    with socket.socket() as closed, stand_in() as web:
        closed.bind(("127.0.0.1", 0))
        failure = post(f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert (failure.reason, failure.is_refusal) == ("no connection could be made", False)
        assert post(web.url.replace("http", "https")).reason == "TLS failed"
