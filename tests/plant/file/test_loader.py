import pickle
from datetime import time

import pytest

from service.errors import InputError
from service.examples import example_names, example_path
from service.plant.file.loader import MAX_FAULTS, PlantError, load_plant, parse_plant
from service.plant.plant import Duty, Meter, Mode
from tests.plant.files import PLC, SOUND, edited, faults_of


@pytest.mark.parametrize(
    ("name", "stations", "meters"),
    [("three-tanks", 1, 3), ("four-pumps", 4, 4), ("linked-tanks", 5, 3), ("city", 153, 29)],
)
def test_each_example_loads(name, stations, meters):
    plant = load_plant(example_path(name))
    assert name in example_names()
    assert (plant.name, len(plant.stations), len(plant.meters)) == (name, stations, meters)


def test_an_example_name_cannot_reach_another_file():
    with pytest.raises(InputError, match=r"use one of .*three-tanks"):
        example_path("../../pyproject")


def test_an_independent_pump_is_a_station_that_moves_water():
    station = parse_plant(SOUND).stations["booster"]
    on = Mode("on", {"booster": Duty(20, 4)}, {}, {"low": -20, "hill": 20})
    assert station.modes == (Mode("off"), on)


def test_a_valve_with_only_from_lets_water_leave_at_its_hourly_cost():
    plant = parse_plant(SOUND + '[valves.export]\nfrom = "low"\nflow_m3h = 7\ncost_per_hour = 2')
    assert plant.stations["export"].modes == (
        Mode("off", valves={"export": False}),
        Mode("on", {}, {"export": True}, {"low": -7}, 2),
    )


def test_pumps_share_a_meter_only_by_naming_it():
    assert list(parse_plant(SOUND).meters) == ["well", "booster"]
    plant = parse_plant(SOUND.replace('tariff = "grid"', 'tariff = "grid"\nmeter = "M"'))
    assert plant.meters == {"M": Meter("M", "grid", ("well", "booster"))}


def test_an_area_becomes_a_level_table_up_to_the_capacity():
    plant = parse_plant(edited(("max_m3 = 500", "max_m3 = 500\ncapacity_m3 = 600\narea_m2 = 150")))
    assert plant.tanks["low"].level_table == ((0, 0), (4, 600))
    assert plant.tanks["hill"].capacity_m3 == 50


@pytest.mark.parametrize(
    ("written", "meant"), [('"24:00"', time(0)), ('"7:30"', time(7, 30)), ("06:15:00", time(6, 15))]
)
def test_a_time_may_be_written_in_any_usual_way(written, meant):
    assert parse_plant(edited(('"08:00"', written))).tanks["low"].targets[0].at == meant


def test_a_tank_may_start_outside_its_limits():
    plant = parse_plant(edited(("initial_m3 = 300", "initial_m3 = 20")))
    assert plant.tanks["low"].initial_m3 == 20


def test_a_price_per_kva_and_a_loss_factor_are_folded_into_their_prices():
    tariff = load_plant(example_path("city")).tariffs["market"]
    assert tariff.demand_charges[0].price_per_kw == pytest.approx(4.1 / 0.92)
    assert tariff.loss_adjusted_per_kwh == pytest.approx(0.0062 * 1.0376)


def test_settings_and_the_tag_map_reach_the_plant():
    plant = parse_plant(SOUND + PLC + "[controller]\nshort_periods_min = [5, 5]")
    assert plant.settings.short_periods_min == (5, 5)
    assert plant.plcs["main"].tags["low"]["volume"].valid == (0, 600)


def test_one_fault_hides_no_other_and_causes_no_other():
    text = edited(
        ("initial_m3 = 300", "intial_m3 = 300"),
        ("min_m3 = 100", "min_m3 = 600"),
        ('to = "22:00", price_per_kwh = 0.3', 'to = "21:00", price_per_kwh = true'),
        ('tanks = ["hill"]', 'tanks = ["hil"]'),
        add=PLC.replace("address = 1", "adress = 1").replace("gate.open", "gat.open"),
    )
    with pytest.raises(PlantError) as refusal:
        parse_plant(text)
    assert str(refusal.value).splitlines()[:-1] == [
        f"plant.toml: {line}"
        for line in (
            'tanks.low.intial_m3 is not a known key: did you mean "initial_m3"?',
            "tariffs.grid.periods[2].price_per_kwh (true) must be a number",
            'plcs.main.tags.booster.running.adress is not a known key: did you mean "address"?',
            "tanks.low.min_m3 (600) is above max_m3 (500)",
            "tariffs.grid.periods leave a gap with no price from 21:00 to 22:00: "
            "add or extend a period",
            'demands.town.tanks[1] ("hil") is not a known tank: did you mean "hill"?',
        )
    ]
    assert refusal.value.faults[-1].key == "plcs.main.tags.gat"


def test_a_fault_in_the_tag_map_alone_refuses_the_file():
    (fault,) = faults_of(SOUND + PLC.replace("hill.percent", "hill.level"))
    assert fault.startswith("plcs.main.tags.hill.level")


def test_a_refusal_survives_the_trip_from_a_worker_process():
    with pytest.raises(PlantError) as refusal:
        parse_plant(edited(("min_m3 = 100", "min_m3 = 600")))
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def pumps(count, tank="low"):
    keys = f'tariff = "grid"\nto = "{tank}"\nflow_m3h = 1\npower_kw = 1\n'
    return "".join(f"[pumps.P{number}]\n{keys}" for number in range(count))


def test_1500_pumps_load_as_small_stations():
    assert len(parse_plant(SOUND + pumps(1500)).stations) == 1502


def test_more_pumps_than_the_limit_are_refused():
    assert faults_of(SOUND + pumps(5000)) == [
        "pumps has 5,002 entries, above the limit of 5,000: split them up"
    ]


def test_a_flood_of_faults_is_cut_short_and_says_so():
    faults = faults_of(SOUND + pumps(600, tank="lw"))
    assert len(faults) == MAX_FAULTS + 1
    assert "more than 500 faults" in faults[-1]


@pytest.mark.parametrize(("stations", "modes", "limit"), [(1, 1025, "1,024"), (10, 1000, "10,000")])
def test_more_modes_than_the_limit_are_refused(stations, modes, limit):
    tables = (f"[stations.s{s}.modes.m{m}]\n" for s in range(stations) for m in range(modes))
    (fault,) = faults_of(SOUND + "".join(tables))
    assert f"above the limit of {limit}" in fault
