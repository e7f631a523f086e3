"""The image's health check, against the real service. `make container` runs it in the image."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from deploy.image import healthcheck
from tests.cli.command import printed, running
from tests.needs import need


def check(url, **environment):
    environment = os.environ | {"PUMPWISE_HEALTH_URL": url} | environment
    command = [sys.executable, healthcheck.__file__]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return result.returncode, result.stderr


@pytest.fixture
def dead_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@contextmanager
def serving(folder, plc, *flags):
    with running(
        "serve", "three-tanks", "--port", 0, "--data-dir", folder, "--plc", plc, *flags
    ) as p:
        yield printed(p, r"console is at (\S+)/")


def test_check_fails_and_says_why_when_nothing_serves(dead_address):
    status, reason = check(f"http://{dead_address}/healthz")
    assert (status, "refused" in reason, "Traceback" in reason) == (1, True, False)


def test_check_passes_without_a_plc_and_past_the_sites_proxy_but_not_on_an_error(
    tmp_path, dead_address
):
    with serving(tmp_path, dead_address) as url:
        assert check(f"{url}/healthz", http_proxy=f"http://{dead_address}", no_proxy="") == (0, "")
        assert check(f"{url}/nowhere")[0] == 1


def test_check_passes_over_tls_though_the_certificate_names_another_host(tmp_path, dead_address):
    need(shutil.which("openssl"), "openssl")
    pem, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=works"
    subprocess.run([*request.split(), "-out", pem, "-keyout", key], check=True)
    with serving(tmp_path, dead_address, "--tls-cert", pem, "--tls-key", key) as url:
        assert url.startswith("https://")
        assert check(f"{url}/healthz") == (0, "")
