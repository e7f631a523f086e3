"""What `check` can tell beforehand."""

import pytest

from service.planning.explaining.feasibility import feasibility_warnings
from tests.cli.command import pumpwise
from tests.plants import chain, example, one_pump, tower

SECOND = 'meter = "M"\n[pumps.Q]\ntariff = "A"\nmeter = "M"\nto = "T"\nflow_m3h = 9\npower_kw = 3'

HIGH_BY_DAY = 'limits = [{ from = "09:00", to = "11:00", min_m3 = 90 }]'
CHAMBER = """[tanks.G]
    min_m3 = 5
    max_m3 = 60
    initial_m3 = 20
    [stations.spring.modes.always]
    inflow_m3h = { G = 60 }"""
SPRING = "[stations.spring.modes.always]\ninflow_m3h = { T = 30 }"


def throttled(flow_m3h, **more):
    """The tower, with a leak that leaves the pump this much."""
    leak = f"[stations.leak.modes.always]\ninflow_m3h = {{ T = {flow_m3h - 54} }}"
    return tower(more=leak, **more)


@pytest.mark.parametrize("name", ["three-tanks", "four-pumps", "linked-tanks", "city"])
def test_plants_that_can_be_run_get_no_warning(name):
    assert feasibility_warnings(example(name)) == []


@pytest.mark.parametrize(
    ("plant", "trouble"),
    [
        (one_pump(demand=130), "T will run out under a mean demand of 130.0 m³/h, because the "),
        (throttled(22, span_m3=30), "below the minimum each day, because the pumps' capacity"),
        (
            throttled(25, tank='targets = [{ at = "10:00", volume_m3 = 100 }]'),
            "T will be 17 m³ short of the target at 10:00",
        ),
        (
            tower(pump="max_starts_per_day = 2"),
            "starts a day of P, and max_starts_per_day allows 2",
        ),
        (throttled(25, tank=HIGH_BY_DAY), "T will fall 7 m³ below the minimum at times"),
        (tower(more=SPRING), "T will overflow, because at least 30 m³/h always flows in"),
        (
            tower(pump=f'from = "G"\n{CHAMBER}'),
            "G will overflow, because at least 60 m³/h always flows in, at most 54 m³/h can be",
        ),
        (tower(pump="min_run_min = 240"), "T overfills in a minimum run of P"),
        (chain(25, "min_run_min = 120"), "G runs down in a minimum run of P"),
        (tower(pump="min_rest_min = 900"), "T runs down in a minimum rest of P"),
    ],
)
def test_what_is_out_of_reach_is_named(plant, trouble):
    (found,) = feasibility_warnings(plant)
    assert trouble in found


def test_cap_that_a_float_switch_could_keep_gets_no_warning():
    assert feasibility_warnings(tower(pump="max_starts_per_day = 4")) == []


def test_contract_is_shared_by_the_pumps_of_a_meter():
    leak = "[stations.leak.modes.always]\ninflow_m3h = { T = -36 }"
    assert (
        feasibility_warnings(tower(900, pump=SECOND, tariff="contracted_kw = 17", more=leak)) == []
    )
    (found,) = feasibility_warnings(tower(900, pump=SECOND, tariff="contracted_kw = 16", more=leak))
    assert found.endswith("because the contracted power lets the pumps deliver only 18 m³/h.")


def test_check_says_that_a_pump_cannot_run_on_its_contract(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(tower(tariff="contracted_kw = 10").source)
    done = pumpwise("check", path)
    assert "P needs 14 kW, and so cannot run on the contracted 10 kW." in done.stdout
    assert "in order" not in done.stdout
