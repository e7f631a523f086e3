"""The keys for drives, inflows and flow rules: what they build, and how their faults are named."""

import re

import pytest

from service.plant.drives import at_speed
from service.plant.file.loader import PlantError, parse_plant
from tests.plants import example

DRIVE, TUNNEL = example("drive").source, example("tunnel").source


def test_drive_has_a_mode_for_each_speed_and_is_linear_between_them():
    station = example("drive").stations["well"]
    assert [mode.inflow_m3h.get("reservoir") for mode in station.modes] == [None, 30, 45, 60]
    between = at_speed(station, station.modes[1], 90)
    assert (between.inflow_m3h["reservoir"], between.pumps["well"].power_kw) == pytest.approx(
        (50, 12.5)
    )


def test_tank_is_a_wet_well_only_if_no_demand_depends_on_it():
    demand = f'[demands.D]\ntanks = ["tunnel"]\nprofile_m3h = {[1] * 24}'
    assert (example("tunnel").wet_wells, parse_plant(TUNNEL + demand).wet_wells) == (
        {"tunnel"},
        set(),
    )


@pytest.mark.parametrize(
    ("source", "old", "new", "message"),
    [
        (DRIVE, "percent = 85", "percent = 70", "pumps.well.speeds[2].percent (70) is not above"),
        (
            DRIVE,
            "flow_m3h = 45",
            "flow_m3h = 61",
            "pumps.well.speeds[3].flow_m3h (60) is not above",
        ),
        (re.sub(r"percent = (\d+)", r"percent = \1e-2", DRIVE), "", "", "speeds reaches only 1%"),
        (TUNNEL, "min_m3 =", "closes_when_full = true\nmin_m3 =", "does not suit a wet well"),
        (DRIVE, "percent = 85, ", "", "pumps.well.speeds[2].percent is missing"),
        (
            DRIVE,
            "max_starts_per_hour = 2",
            "power_kw = 3",
            "pumps.well.power_kw is given by speeds too",
        ),
        (DRIVE, "per_hour = 2", "per_hour = 0", "pumps.well.max_starts_per_hour (0)"),
        (
            DRIVE,
            "power_kw = 20",
            "power_kw = 20\nramp_percent_per_min = 5",
            "does nothing without speeds",
        ),
        (DRIVE, ', to = "05:00"', "", "pumps.intake.forbidden[1].to is missing"),
        (
            DRIVE,
            '["well"]',
            '["wel"]',
            'flows.licence.pumps[1] ("wel") is not a known pump: did you',
        ),
        (DRIVE, '["well"]', '["well", "well"]', 'flows.licence.pumps repeats "well"'),
        (DRIVE, "max_m3_per_day = 620", "", "flows.licence sets no rule"),
        (
            DRIVE,
            "= 620",
            "= 620\ndrawn_this_year = { before = 2026-01-02, m3 = 1 }",
            "without max_m3_per_year",
        ),
        (DRIVE, "pumps.intake", "pumps.well_percent", "has the name of another column"),
        (
            TUNNEL,
            "min_m3h = 1350",
            "min_m3h = 13500",
            "flows.to-works.min_m3h (13500) is above max_m3h",
        ),
        (
            TUNNEL,
            'tank = "tunnel"',
            'tank = "tunel"',
            'inflows.sewers.tank ("tunel") is not a known tank',
        ),
        (
            TUNNEL,
            "at_most_m3 = 10000",
            "at_most_m3 = 100",
            "targets[1].at_most_m3 (100) is below min_m3",
        ),
        (
            TUNNEL,
            ", at_most_m3 = 10000",
            "",
            "targets[1].volume_m3 is missing: give it, or at_most_m3",
        ),
        (
            TUNNEL,
            "most_m3 = 10000",
            "most_m3 = 900, volume_m3 = 950",
            "(950) is above at_most_m3 (900)",
        ),
        (TUNNEL, "6500, 6000,", "", "inflows.sewers.profile_m3h has 22"),
    ],
    ids=lambda value: "" if "\n[" in value else value[:30],
)
def test_fault_is_named_by_its_place(source, old, new, message):
    assert old in source
    with pytest.raises(PlantError, match=re.escape(message)):
        parse_plant(source.replace(old, new, 1))
