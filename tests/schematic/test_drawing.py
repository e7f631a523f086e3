"""What the picture says of a plant's state."""

from service.schematic.drawing import Schematic
from service.schematic.state import DeviceState, Flag, State, TankState
from tests.plants import example
from tests.schematic.generated import generated, station_plant
from tests.schematic.picture import Picture

DEMANDS = {("T1", "D1"), ("T2", "D2"), ("T3", "D3")}


def drawn(plant, *on, tanks=(), outflows=(), overview=False, **devices):
    state = State(
        {n: TankState(t.initial_m3, t.min_m3, t.max_m3) for n, t in plant.tanks.items()}
        | dict(tanks),
        {name: DeviceState(name in on) for name in plant.devices} | devices,
        outflows_m3h=dict(outflows),
    )
    return Picture(Schematic(plant).svg(state, overview=overview))


def test_arrows_are_on_the_pipes_of_the_stations_mode_and_on_no_others():
    picture = drawn(example(), "P3", "V1")
    assert picture.pipes("flowing") == {("source", "P3"), ("P3", "V1"), ("V1", "T2"), *DEMANDS}
    assert (picture.arrows("V1", "T2"), picture.arrows("P3", "T1")) == ({1}, set())
    # V1 stands open here too, but with V2 open the table sends the water past it.
    flowing = drawn(example(), "P3", "V1", "V2").pipes("flowing")
    assert flowing == {("source", "P3"), ("P3", "V2"), ("V2", "T3"), *DEMANDS}


def test_a_valve_of_unknown_position_makes_only_the_pipes_that_depend_on_it_unknown():
    picture = drawn(example(), "P1", "P3", V1=DeviceState(None))
    assert picture.pipes("unknown") >= {("P3", "T1"), ("P3", "V1"), ("V1", "T2")}
    assert ("P1", "T3") in picture.pipes("flowing")
    assert ("V2", "T3") in picture.pipes("dry")
    assert picture.words("V1") == ["V1", "unknown"]


def test_pumps_that_run_in_no_mode_of_the_table_still_show_their_water():
    assert drawn(example(), "P2", "P3", "V2").pipes("flowing") >= {("P2", "V2"), ("P3", "V2")}


def test_a_pipe_that_runs_both_ways_points_the_way_of_the_mode():
    plant = station_plant(
        ({"P": 50}, {"V": True}, {"low": -50, "high": 50}),
        ({}, {"V": True}, {"low": 30, "high": -30}),
        ({}, {"V": False}, {}),
    )
    up, down = drawn(plant, "P", "V"), drawn(plant, "V")
    (ends,) = {each for each in up.pipes("flowing") if "high" in each}
    into_high = 1 if ends[1] == "high" else -1
    assert (up.arrows(*ends), down.arrows(*ends)) == ({into_high}, {-into_high})


def test_a_shared_demand_flows_from_a_tank_only_if_its_meter_says_so():
    plant = example("linked-tanks")
    assert drawn(plant).pipes("unknown") == {("east", "centre"), ("west", "centre")}
    metered = drawn(plant, outflows={"east": 12, "west": 0})
    assert ("east", "centre") in metered.pipes("flowing")
    assert ("west", "centre") in metered.pipes("dry")


def test_a_valve_that_no_water_is_known_to_pass_is_drawn_without_a_pipe():
    picture = drawn(station_plant(({"P": 9}, {"washout": False}, {"T": 9})), "P")
    assert picture.pipes("loose") == {("washout", "T")}


def test_a_tank_shows_metres_if_it_has_a_shape_and_otherwise_per_cent():
    low = TankState(150, 200, 450, Flag("critical", "low"))
    picture = drawn(example(), tanks={"T1": low, "T2": TankState(250, 100, 500)})
    assert picture.words("T1") == ["T1", "1.50 m", "150 m³", "2.00–4.50 m", "■ low"]
    assert picture.words("T2") == ["T2", "50%", "250 m³", "20–100%"]
    glass, water = picture.symbols["T1"].findall("{*}rect")[2:4]
    assert float(water.get("height")) == round(0.3 * float(glass.get("height")), 1)
    assert drawn(example("tunnel")).words("tunnel")[1] == "2.31 m"


def test_a_bank_counts_what_runs_and_shows_its_worst_trouble():
    fault, out = Flag("critical", "fault"), Flag("warning", "booked out")
    troubles = {"S02-1": out, "S02-5": fault, "S03-1": out}
    devices = {name: DeviceState(False, flag=flag) for name, flag in troubles.items()}
    picture = drawn(example("city"), "S01-2", "S01-3", overview=True, **devices)
    assert [picture.words(name)[1] for name in ("S01", "S02", "S03")] == [
        *("2 of 7 running", "■ 2 abnormal", "▲ 1 booked out")
    ]


def test_every_name_is_written_whole_and_stays_text():
    plant, _ = generated(3)
    picture = Picture(Schematic(plant).svg())
    assert any("<b>" in name for name in plant.devices)
    for name in (*plant.tanks, *plant.devices, *plant.demands):
        assert "".join(picture.words(name)).replace(" ", "").startswith(name.replace(" ", ""))
    assert picture.root.findall(".//{*}b") == []
