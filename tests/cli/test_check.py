from tests.cli.command import pumpwise
from tests.field.rig import example, rig, with_settings


def test_a_live_check_fails_on_a_wrong_byte_order_and_names_the_cure():
    with rig(with_settings(example(), byte_order="CDAB")) as r:
        address = f"127.0.0.1:{r.plcs.plant.plcs['main'].port}"
        done = pumpwise("check", "three-tanks", "--live", "--plc", address)
    assert done.returncode == 1
    assert 'try byte_order = "CDAB"' in done.stdout
