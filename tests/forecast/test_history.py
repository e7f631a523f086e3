from datetime import UTC, datetime, timedelta

from service.forecast.history import KEPT, DemandHistory

NOON = datetime(2026, 1, 12, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def test_hour_counts_once_half_of_it_is_read_and_then_follows_each_reading():
    history = DemandHistory()
    history.add(NOON, 1200, 30)
    assert history.hourly_m3h() == {}
    history.add(NOON + HOUR / 3, 1200, 60)
    handed_out = history.hourly_m3h()
    history.add(NOON + 2 * HOUR / 3, 1200, 90)
    assert (handed_out, history.hourly_m3h()) == ({NOON: 45}, {NOON: 60})


def test_recalled_hours_are_forgotten_with_age():
    history = DemandHistory(iter([(NOON - KEPT, 5), (NOON - KEPT + HOUR, 7)]))
    history.add(NOON, 3600, 9)
    assert history.hourly_m3h() == {NOON - KEPT + HOUR: 7, NOON: 9}
