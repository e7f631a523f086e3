from tests.cli.command import pumpwise
from tests.field.rig import example, rig
from tests.schematic.picture import Picture


def test_check_draws_every_device_even_of_a_large_plant(tmp_path):
    assert pumpwise("check", "city", "--svg", tmp_path / "city.svg").returncode == 0
    picture = Picture((tmp_path / "city.svg").read_bytes())
    assert picture.root.tag == "{http://www.w3.org/2000/svg}svg"
    assert sum(each.get("data-kind") == "pump" for each in picture.symbols.values()) == 153
    assert picture.words("S29-5") == ["S29-5"]


def test_a_live_check_draws_what_it_read(tmp_path):
    with rig(example()) as r:
        r.plcs.simulator.drives["P2"].faulted = True
        r.plcs.advance(1)
        address = f"127.0.0.1:{r.plcs.plant.plcs['main'].port}"
        pumpwise("check", "three-tanks", "--live", "--plc", address, "--svg", tmp_path / "now.svg")
    picture = Picture((tmp_path / "now.svg").read_bytes())
    assert picture.words("T1")[1:3] == ["4.92 m", "492 m³"]
    assert picture.words("P2")[1:] == ["stopped", "■ fault"]
    assert picture.words("V1")[1:] == ["closed"]


def test_an_unknown_zone_is_refused_and_the_old_picture_is_kept(tmp_path):
    (file := tmp_path / "old.svg").write_text("old")
    done = pumpwise("check", "tunnel", "--svg", file, "--zone", "tunel")
    assert (done.returncode, file.read_text()) == (2, "old")
    assert "--zone: tunnel has no zone 'tunel'" in done.stderr
