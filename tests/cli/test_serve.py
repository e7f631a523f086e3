import socket

import httpx

from service.examples import example_path
from tests.cli.command import eventually, printed, pumpwise, running

STATUS = r"(http://\S+)/status"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_demo_controls_the_plant_and_can_be_watched_over_rest(tmp_path):
    with running("demo", "--port", 0, "--speed", 5000, "--data-dir", tmp_path) as demo:
        api = printed(demo, STATUS)
        eventually(
            lambda: (
                len(httpx.get(f"{api}/cycles").json()["items"]) > 3
                and httpx.get(f"{api}/status").json()["in_control"]
            )
        )
        status = httpx.get(f"{api}/status").json()
        assert (status["mode"], status["in_control"]) == ("auto", True)
        assert httpx.get(f"{api}/measurements?signal=T1.volume").json()["items"]


def test_serve_advises_on_a_plant_behind_the_simulator_and_check_reads_its_tags(tmp_path):
    port = free_port()
    plc = f"127.0.0.1:{port}"
    with running("plc-sim", "four-pumps", "--port", port) as simulator:
        printed(simulator, r"is on (\S+)")
        check = pumpwise("check", "four-pumps", "--live", "--plc", plc)
        assert check.returncode == 0
        assert "R.volume" in check.stdout
        with running("serve", "four-pumps", "--plc", plc, "--port", 0, "--data-dir", tmp_path) as p:
            api = printed(p, STATUS)
            eventually(lambda: httpx.get(f"{api}/status").json()["formulation"] == "target")
            status = httpx.get(f"{api}/status").json()
            assert (status["mode"], status["in_control"]) == ("advisory", False)


def test_serve_refuses_a_solver_that_it_cannot_use(tmp_path):
    result = pumpwise("serve", "four-pumps", "--solver", "cbcc", "--data-dir", tmp_path)
    assert result.returncode == 2
    assert '--solver: Pyomo knows no solver "cbcc"' in result.stderr


def test_check_reports_every_fault_at_once(tmp_path):
    text = example_path("three-tanks").read_text(encoding="utf-8")
    broken = text.replace("min_run_min", "min_run_mins", 1).replace('to = "09:00"', 'to = "08:30"')
    (tmp_path / "plant.toml").write_text(broken, encoding="utf-8")
    result = pumpwise("check", tmp_path / "plant.toml")
    assert result.returncode == 2
    assert "pumps.P1.min_run_mins" in result.stderr
    assert "tariffs.A" in result.stderr
