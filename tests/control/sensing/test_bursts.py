"""A burst is told from a large user's ordinary draw."""

from datetime import timedelta

import pytest

from service.control.sensing.symptoms import BurstWatch
from service.forecast.curve import Curve
from tests.plants import one_pump, utc

NIGHT = utc("2026-05-12T02:00Z")
HOUR = timedelta(hours=1)


def minutes_to_alarm(flow_m3h, hours, hours_since_such_a_draw):
    """The usual flow is 10 m³/h, and the earlier draw was of 25."""
    history = {NIGHT - n * HOUR: 10.0 for n in range(1, 1000)}
    history[NIGHT - hours_since_such_a_draw * HOUR] = 25.0
    watch = BurstWatch(one_pump(), lambda _: history)
    forecast = {"D": Curve((NIGHT - HOUR, NIGHT + 24 * HOUR), (10.0,))}
    for minute in range(-60, 60 * (hours + 1)):
        flow = flow_m3h if 0 <= minute < 60 * hours else 10.0
        watch.add(NIGHT + timedelta(minutes=minute), {"D": flow}, forecast)
        if list(watch.conditions()):
            return minute
    return None


@pytest.mark.parametrize("hours_since", [24, 168, 169, 503])
def test_draw_that_has_been_seen_at_this_time_of_night_is_no_burst(hours_since):
    assert minutes_to_alarm(28, 2, hours_since) is None


@pytest.mark.parametrize(("flow_m3h", "hours_since"), [(40, 168), (25, 160), (25, 840)])
def test_draw_that_is_larger_or_at_another_time_or_long_forgotten_is_one(flow_m3h, hours_since):
    assert minutes_to_alarm(flow_m3h, 1, hours_since) <= 30


def test_draw_that_goes_on_is_a_burst_after_all():
    assert 120 < minutes_to_alarm(25, 5, 168) <= 150


def test_two_familiar_draws_on_a_busy_night_are_not_one_long_draw():
    history = {NIGHT - n * HOUR: 25.0 if 165 <= n <= 168 else 10.0 for n in range(1, 1000)}
    watch = BurstWatch(one_pump(), lambda _: history)
    forecast = {"D": Curve((NIGHT - HOUR, NIGHT + 24 * HOUR), (10.0,))}
    for minute in range(300):
        flow = 25.0 if minute % 180 < 40 else 12.5
        watch.add(NIGHT + timedelta(minutes=minute), {"D": flow}, forecast)
        assert not list(watch.conditions())


def minutes_to_alarm_on_a_ramp(extra_m3h, draw_m3h):
    """The usual flow doubles each hour from 5 m³/h. A week ago, `draw_m3h` came on top."""

    def usual(time):
        return 5.0 * 2 ** min(max(time.hour - 1, 0), 3)

    history = {NIGHT - n * HOUR: usual(NIGHT - n * HOUR) for n in range(1, 1000)}
    history[NIGHT - 168 * HOUR] += draw_m3h
    watch = BurstWatch(one_pump(), lambda _: history)
    edges = tuple(NIGHT + n * HOUR for n in range(-1, 12))
    forecast = {"D": Curve(edges, tuple(map(usual, edges[:-1])))}
    for time in (NIGHT + timedelta(minutes=minute) for minute in range(-60, 360)):
        watch.add(time, {"D": usual(time) + extra_m3h(usual(time)) * (time >= NIGHT)}, forecast)
        if list(watch.conditions()):
            return (time - NIGHT) / timedelta(minutes=1)
    return None


def test_the_next_hours_ordinary_flow_excuses_no_burst():
    assert minutes_to_alarm_on_a_ramp(lambda _: 14, draw_m3h=0) <= 30


def test_steps_in_the_usual_flow_do_not_restart_the_wait_on_a_lasting_draw():
    assert 120 < minutes_to_alarm_on_a_ramp(lambda usual: 1.2 * usual, draw_m3h=60) <= 180
