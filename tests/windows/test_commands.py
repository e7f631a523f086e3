"""The commands work under the rules of Windows, in a data folder with an awkward name."""

import signal
import subprocess
import sys

import httpx
import pytest

from service.examples import example_path
from tests.cli.command import eventually, printed

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in reads /proc")

COMMAND = [sys.executable, "-X", "warn_default_encoding", "-m", "tests.windows.stand_in"]
REFUSED = "Windows would refuse"


def output_of(*arguments):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, check=False)
    assert (done.returncode, REFUSED in done.stderr.decode()) == (0, False), done.stderr.decode()
    return done.stdout


def test_the_service_runs_stops_on_ctrl_c_and_leaves_records_to_back_up(tmp_path):
    folder = tmp_path / "50%20 full? #1 @ Água"
    token = output_of("token", "create", "α", "--role", "operator", "--data-dir", folder)
    headers = {"Authorization": f"Bearer {token.decode().strip()}"}
    serve = [*COMMAND, "serve", "four-pumps", "--port", "0", "--data-dir", str(folder)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(serve, **pipes) as service:
        try:
            api = printed(service, r"(http://\S+)/status")
            assert httpx.put(f"{api}/mode", json={"mode": "off"}, headers=headers).is_success
            eventually(lambda: httpx.get(f"{api}/audit", headers=headers).json()["items"])
            output_of("backup", tmp_path / "copy.db", "--data-dir", folder)
        finally:
            service.send_signal(signal.SIGINT)
            log = service.communicate(timeout=60)[1]
    assert (service.returncode, REFUSED in log, "Traceback" in log) == (0, False, False), log
    assert b"four-pumps" in (tmp_path / "copy.db").read_bytes()
    assert sorted(tmp_path.iterdir()) == [folder, tmp_path / "copy.db"]
    assert list((folder / "spool").iterdir()) == []


def test_redirected_output_is_utf8_with_single_line_ends(tmp_path):
    text = example_path("four-pumps").read_text("utf-8").replace("pumps.P1", 'pumps."α−1"')
    (tmp_path / "plant.toml").write_text(text, "utf-8")
    header, first, *_ = output_of("plan", tmp_path / "plant.toml", "--csv", "-").split(b"\r\n")
    assert "α−1" in header.decode().split(",")
    assert first and b"\r" not in header
