import re
import socket
import tomllib

from plc_adapters.simulator.server import LinkFault
from tests.cli.command import pumpwise
from tests.field.rig import example, example_text, rig, with_settings


def check_live(r, plant_file="three-tanks"):
    address = f"127.0.0.1:{r.plcs.plant.plcs['main'].port}"
    return pumpwise("check", plant_file, "--live", "--plc", address)


def test_a_live_check_fails_on_a_wrong_byte_order_and_names_the_cure():
    with rig(with_settings(example(), byte_order="CDAB")) as r:
        done = check_live(r)
    assert done.returncode == 1
    assert 'try byte_order = "CDAB"' in done.stdout


def test_a_live_check_times_a_link_and_proposes_nothing_where_the_settings_fit():
    with rig(example()) as r:
        done = check_live(r)
    assert done.returncode == 0
    assert re.search(r"main +\d+( +[\d.]+ s){3}", done.stdout)
    assert "timeout_s" not in done.stdout


def test_a_live_check_of_a_slow_link_gives_the_tags_and_lines_to_paste(tmp_path):
    text = re.sub(r"(?m)^timeout_s.*\n", "", example_text())
    file = tmp_path / "plant.toml"
    file.write_text(text.replace("[plcs.main]\n", "[plcs.main]\ntimeout_s = 0.01\n"))
    with rig(example()) as r:
        r.plcs.simulator.units["main"].fault = LinkFault(delay_s=0.03)
        done = check_live(r, file)
    assert (done.returncode, done.stderr) == (1, "")
    assert re.search(r"T1\.level .* good", done.stdout)
    lines = tomllib.loads(done.stdout[done.stdout.index("[controller]") :])
    assert lines["controller"].keys() == {"poll_s", "stale_s"}
    assert lines["plcs"]["main"].keys() == {"timeout_s", "watchdog_s"}
    assert lines["plcs"]["main"]["timeout_s"] > 0.03


def test_a_live_check_of_a_plc_that_refuses_says_so():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = pumpwise("check", "three-tanks", "--live", "--plc", address)
    assert done.returncode == 1
    assert "main: poll 1 failed: cannot connect" in done.stderr
    assert "settings" not in done.stdout


def test_a_check_names_a_valve_whose_position_would_be_assumed(tmp_path):
    file = tmp_path / "plant.toml"
    file.write_text(re.sub(r"(?m)^V1\.open .*\n", "", example_text()))
    done = pumpwise("check", file)
    assert done.returncode == 0
    assert "left to its PLC" in done.stdout and "map V1.open" in done.stdout
