"""From an empty folder to a running service over OPC UA, as the manual gives the steps."""

import re
import subprocess
import tomllib

import httpx
import pytest

from plc_adapters.opcua.browsing import Entry
from service.cli.browse import _line
from service.plant.protocols.opcua import read_node
from tests.cli.command import COMMAND, eventually, printed, pumpwise, python, running
from tests.cli.test_serve import STATUS, free_port


def answering(reply, *arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, input=reply, capture_output=True, encoding="utf-8", check=False)


def test_a_newcomer_is_told_each_step_until_the_service_reads_the_plant(tmp_path, monkeypatch):
    monkeypatch.setenv("PUMPWISE_DATA_DIR", str(tmp_path))
    with running("plc-sim", "four-pumps", "--protocol", "opcua", "--port", free_port()) as plc:
        url, thumbprint = printed(plc, r"is on (\S+)"), printed(plc, r"SHA-1 hash (\w+)")
        check = ("check", "four-pumps", "--live", "--plc", url)
        refusal = pumpwise(*check)
        assert (refusal.returncode, "pumpwise certificate create" in refusal.stderr) == (2, True)
        made = pumpwise("certificate", "create")
        assert pumpwise("certificate", "create").returncode == 2
        refusal = pumpwise(*check)
        assert (refusal.returncode, f"certificate trust {url}" in refusal.stderr) == (1, True)

        assert answering("n\n", "certificate", "trust", url).returncode == 1
        assert pumpwise("certificate", "trust", url, "--fingerprint", "00" * 20).returncode == 2
        assert not (tmp_path / "opcua" / "trusted").exists()
        as_windows_shows_it = " ".join(re.findall("..", thumbprint.lower()))
        trusted = pumpwise("certificate", "trust", url, "--fingerprint", as_windows_shows_it)
        assert trusted.returncode == 0
        assert pumpwise("certificate", "trust", url, "--fingerprint", "00").returncode == 2
        listed = pumpwise("certificate", "list").stdout
        assert thumbprint in listed
        assert re.search(r"SHA-256 +\w+", made.stdout)[0] in listed

        nodes = pumpwise("browse", url, "--limit", 5)
        line = r'R.volume +\{ node = "(.*)" \}  # Float, read-only, \d'
        assert read_node(re.search(line, nodes.stdout)[1]) == ("urn:pumpwise:plant", "s=R.volume")
        assert (len(nodes.stdout.splitlines()), "stops at 5 nodes" in nodes.stderr) == (5, True)
        live = pumpwise(*check)
        assert live.returncode == 0
        assert re.search(r"s=main.heartbeat +Int16 +yes +0 ", live.stdout)

        with running("serve", "four-pumps", "--plc", url, "--port", 0) as service:
            status = f"{printed(service, STATUS)}/status"
            eventually(lambda: httpx.get(status).json()["formulation"] == "target")
    gone = pumpwise("browse", url)
    assert (gone.returncode, "nothing listens on that port" in gone.stderr) == (1, True)


def test_the_demo_controls_its_plant_over_opc_ua():
    with running("demo", "--protocol", "opcua", "--plant", "linked-tanks", "--port", 0) as demo:
        status = f"{printed(demo, STATUS)}/status"
        assert printed(demo, r"PLC +(.*)").startswith("OPC UA, signed and encrypted, on opc.tcp")
        eventually(lambda: httpx.get(status).json()["in_control"])


def test_a_password_in_a_url_is_refused_and_not_repeated():
    refusal = pumpwise("browse", "opc.tcp://ana:sesame@127.0.0.1:0")
    assert (refusal.returncode, "sesame" in refusal.stderr) == (2, False)


def test_without_the_extra_a_file_can_be_checked_and_the_rest_says_what_to_install():
    code = """
import sys
sys.modules["asyncua"] = sys.modules["cryptography"] = None
from service.cli.main import main
sys.argv[1:] = ["check", "three-tanks", "--live", "--plc", "opc.tcp://127.0.0.1:0"]
main()
"""
    result = python(code)
    assert (result.returncode, "is in order" in result.stdout) == (2, True)
    assert 'pip install ".[opcua]"' in result.stderr


@pytest.mark.parametrize("name", ['s="DB".x', "s=a\\b'\"", "s=no\u00a0break\x1b[2J", "s=Düker"])
def test_a_listed_node_can_be_pasted_into_a_plant_file(name):
    line = _line(Entry(0, "", f"ns=2;{name}"))
    assert line.isprintable()
    assert tomllib.loads(f"tag = {line}") == {"tag": {"node": f"ns=2;{name}"}}
