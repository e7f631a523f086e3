import pytest

from plc_adapters.simulator.server import LinkFault
from service.examples import example_path
from service.field.link_survey import survey_links
from service.field.live_check import TagRow, tag_rows
from service.plant.file.loader import parse_plant
from tests.field.rig import example, example_text, rig, with_settings


def read_all_tags(plant):
    return list(tag_rows(plant, survey_links(plant, polls=1)))


def test_the_report_shows_raw_beside_scaled_and_writes_nothing():
    with rig(example(), volumes={"T1": 300}) as r:
        rows = {row.signal: row for row in read_all_tags(r.plcs.plant)}
        assert r.plcs.writes == r.plcs.heartbeats == []
    assert rows["T1.level"] == TagRow("main", "T1.level", "input 1", "3600", 3, "m", "good", "")
    assert (rows["T3.outflow"].unit, rows["main.heartbeat"].value) == ("L/s", 0)


def test_a_plc_that_is_down_gives_bad_rows_with_the_cause():
    with rig(example()) as r:
        r.plcs.simulator.units["main"].fault = LinkFault(exception_code=10)
        rows = read_all_tags(r.plcs.plant)
    assert {(row.value, row.quality) for row in rows} == {(None, "bad")}
    assert "gateway path unavailable" in rows[0].reason


ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


@pytest.mark.parametrize("volume_m3", [300, 287.654])
@pytest.mark.parametrize("real", ORDERS)
def test_each_wrong_byte_order_gets_a_hint_that_names_the_right_one(real, volume_m3):
    with rig(with_settings(example(), byte_order=real), volumes={"T3": volume_m3}) as r:
        r.advance(600)
        for written in ORDERS:
            rows = read_all_tags(with_settings(r.plcs.plant, byte_order=written))
            named = {order for row in rows for order in ORDERS if order in row.hint}
            assert named == (set() if written == real else {real})


def test_speeds_and_inflows_are_judged_by_their_own_ranges():
    text = example_path("tunnel").read_text().replace("percent = 100,", "percent = 103.7,")
    with rig(parse_plant(text.replace("6500, 6000", "6543.21, 6000"))) as r:
        r.advance(60)
        right, wrong = (
            {
                row.signal: row
                for row in read_all_tags(with_settings(r.plcs.plant, byte_order=order))
            }
            for order in ("ABCD", "CDAB")
        )
    assert not any(row.hint for row in right.values())
    for signal in ("small1.speed", "small1.speed_setpoint", "sewers.inflow"):
        assert f'"ABCD" (gives {right[signal].value:.6g} ' in wrong[signal].hint


def test_a_backup_gauge_is_judged_by_its_tanks_size():
    gauge = 'T3.backup_volume = { table = "input", address = 200, type = "float32" }'
    text = example_text().replace("[plcs.main.tags]\n", f"[plcs.main.tags]\n{gauge}\n")
    with rig(parse_plant(text), volumes={"T3": 3456.789}) as r:
        for written, hinted in (("ABCD", False), ("CDAB", True)):
            rows = read_all_tags(with_settings(r.plcs.plant, byte_order=written))
            row = next(row for row in rows if row.signal == "T3.backup_volume")
            assert ('"ABCD" (gives 3456.79 m³)' in row.hint, bool(row.hint)) == (hinted, hinted)
