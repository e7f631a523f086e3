from datetime import timedelta

import pytest

from tests.plants import example, one_pump, problem_at, utc, with_settings


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("2026-03-28T08:00+01:00", 47),
        ("2026-10-24T08:00+02:00", 25),
        ("2026-01-12T08:10+01:00", 47),
    ],
)
def test_horizon_runs_to_the_first_target_time_after_24_real_hours(start, hours):
    grid = problem_at(example(), start).grid
    assert (grid.end - grid.start) // timedelta(hours=1) == hours
    assert f"{grid.end.astimezone(example().timezone):%H:%M}" == "08:00"


def test_price_changes_and_target_times_are_edges_even_inside_the_short_periods():
    plant = one_pump(
        [("12:07", "17:45", 0.2), ("17:45", "12:07", 0.1)],
        tank='targets = [{ at = "06:20", volume_m3 = 900 }]',
    )
    problem = problem_at(plant, "2026-01-12T12:00Z")
    for edge in ("2026-01-12T12:07Z", "2026-01-12T17:45Z", "2026-01-13T06:20Z"):
        assert utc(edge) in problem.grid.edges
    assert {round(price, 9) for price in problem.prices["A"]} == {0.1, 0.2}
    assert problem.grid.edges[problem.grid.whole] == utc("2026-01-12T12:30Z")


def test_both_grids_follow_the_settings():
    plant = with_settings(example(), short_periods_min=(1,) * 15, long_period_min=30)
    grid = problem_at(plant, "2026-01-12T12:00+01:00").grid
    assert grid.hours[: grid.whole] == pytest.approx([1 / 60] * 15)
    assert max(grid.hours) == 0.5
